package uplink

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/specs"
)

// idleNode has no sandboxes, and a capacity that a test can change.
type idleNode struct{ capacity atomic.Int32 }

func (n *idleNode) Capabilities() specs.CapabilityReport { return specs.CapabilityReport{} }
func (n *idleNode) Status() nodeapi.Status               { return nodeapi.Status{Capacity: int(n.capacity.Load())} }
func (n *idleNode) Ack() *specs.Acknowledgement          { return nil }
func (n *idleNode) Live() int                            { return 0 }
func (n *idleNode) Load() nodeapi.Load                   { return nodeapi.Load{} }
func (n *idleNode) Inventory() *nodeapi.Inventory        { return new(nodeapi.Inventory) }
func (n *idleNode) Heard(nodeapi.HeartbeatReply)         {}

// startReporting registers the node and sends heartbeats until the test ends.
func startReporting(t *testing.T, u *Uplink) (*Reporter, *idleNode) {
	expect.NoError(t, u.Register(t.Context(), specs.CapabilityReport{}))
	reporter, node := NewReporter(u), new(idleNode)
	go reporter.Run(t.Context(), node)
	return reporter, node
}

var errDown = specs.Errorf(specs.CodeInternal, "the database is down")

func TestRegistrationOutlastsAnOutageButNotARefusal(t *testing.T) {
	withUplink(t, func(t *testing.T, u *Uplink, o *fakeOrchestrator) {
		o.Inject("register", faults.Times(20, faults.Fail(errDown)))
		expect.NoError(t, u.Register(t.Context(), specs.CapabilityReport{}))
		o.Inject("register", faults.Fail(specs.Errorf(specs.CodeUnauthorized, "the PSK is wrong")))
		expect.Refused(t, u.Register(t.Context(), specs.CapabilityReport{}), specs.CodeUnauthorized, "PSK")
		expect.Equal(t, "attempts", o.Calls("register"), 22)
	})
}

func TestAHeartbeatCarriesOnlyWhatChanged(t *testing.T) {
	withUplink(t, func(t *testing.T, u *Uplink, o *fakeOrchestrator) {
		reporter, node := startReporting(t, u)
		beats := o.beatsAfter(testInterval + time.Second)
		expect.Equal(t, "heartbeats", len(beats), 2)
		expect.Equal(t, "the first is whole", beats[0].Status != nil && beats[0].Capabilities != nil && beats[0].Inventory != nil, true)
		expect.Equal(t, "the second is bare", beats[1].Status == nil && beats[1].Capabilities == nil && beats[1].Inventory == nil, true)
		node.capacity.Store(7)
		reporter.Changed()
		expect.Equal(t, "capacity, sent at once", o.beatsAfter(0)[0].Status.Capacity, 7)
		o.wantReports.Store(true)
		beats = o.beatsAfter(testInterval + time.Second)
		expect.Equal(t, "the reports, sent again on request", len(beats) == 2 && beats[1].Status != nil, true)
	})
}

func TestCredentialsAreRenewedEarlyAndWhenRefused(t *testing.T) {
	withUplink(t, func(t *testing.T, u *Uplink, o *fakeOrchestrator) {
		startReporting(t, u)
		o.beatsAfter(token.MaxLifetime / 3)
		expect.Equal(t, "registrations in the first third", o.Calls("register"), 1)
		o.beatsAfter(2 * testInterval)
		expect.Equal(t, "registrations after it", o.Calls("register"), 2)

		o.Inject("report", faults.Times(1, faults.Fail(specs.Errorf(specs.CodeUnauthorized, "unknown key"))))
		beats := o.beatsAfter(testInterval + time.Second)
		expect.Equal(t, "registrations after a refusal", o.Calls("register"), 3)
		expect.Equal(t, "the status is sent again, for a new database", beats[0].Status != nil, true)
	})
}

func TestATunnelThatDropsEverythingIsReplaced(t *testing.T) {
	withUplink(t, func(t *testing.T, u *Uplink, o *fakeOrchestrator) {
		hello := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "hello") })
		server := rest.NewHTTPServer(hello, u.logger)
		defer server.Close()
		go u.ServeTunnel(t.Context(), server, func() {})
		time.Sleep(10*testInterval + time.Second)
		expect.Equal(t, "tunnels while the first works", o.Calls("tunnel"), 1)

		o.network.Partition(orchestratorAddress)
		o.network.Heal(orchestratorAddress)
		time.Sleep((missedBeats + 1) * testInterval)
		expect.Equal(t, "tunnels after two missed pings", o.Calls("tunnel"), 2)

		o.mu.Lock()
		session := o.session
		o.mu.Unlock()
		client := http.Client{Transport: &http.Transport{
			DisableKeepAlives: true,
			DialContext:       func(context.Context, string, string) (net.Conn, error) { return session.Open() },
		}}
		response := expect.Value(client.Get("http://node/"))(t)
		defer response.Body.Close()
		expect.Equal(t, "the answer through it", string(expect.Value(io.ReadAll(response.Body))(t)), "hello")
	})
}
