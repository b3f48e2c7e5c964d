package doctor

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func healthyNode() adminapi.Node {
	return adminapi.Node{NodeID: "a", State: adminapi.NodeOnline, Status: nodeapi.Status{Capacity: 1}}
}

func pendingFor(age time.Duration) adminapi.NodeConfig {
	version := ulid.MustNewDefault(time.Now().Add(-age)).String()
	return adminapi.NodeConfig{ConfigVersion: version, Status: adminapi.ConfigPending}
}

func TestEachTroubleOfANodeIsAWarningWithAFix(t *testing.T) {
	for want, change := range map[string]func(*adminapi.Node){
		"a: offline: it has not reported":   func(n *adminapi.Node) { n.State, n.Refusal = adminapi.NodeOffline, "stale" },
		"a: takes no jobs: the disk":        func(n *adminapi.Node) { n.Capacity, n.Refusal = 0, "the disk is full" },
		"a: has not answered configuration": func(n *adminapi.Node) { n.Config = pendingFor(2 * stuckAfter) },
		"on the CPU: no toolkit Install it": func(n *adminapi.Node) {
			n.GPUFault = nodeapi.GPUFault{Reason: "no toolkit", Fix: "Install it"}
		},
	} {
		troubled, other := healthyNode(), healthyNode()
		other.Config = pendingFor(time.Second)
		change(&troubled)
		findings := Fleet([]adminapi.Node{troubled, other})
		if len(findings) != 2 || findings[0].Status != OK || findings[1].Status != Warning || findings[1].Fix == "" {
			t.Fatalf("%s: got %+v", want, findings)
		}
		expect.Contains(t, findings[1].Detail+" "+findings[1].Fix, want)
	}
}

func TestAFleetThatTakesNoJobIsAFaultWithABoundedList(t *testing.T) {
	findings := Fleet(slices.Repeat([]adminapi.Node{{State: adminapi.NodeOffline}}, maxFleetFindings+5))
	expect.Equal(t, "status", findings[0].Status, Fault)
	expect.Equal(t, "the last", findings[maxFleetFindings+1].Detail, "5 more warnings")
}

func TestAClockSoFarOffThatCertificatesFailIsNamed(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	transport := server.Client().Transport.(*http.Transport)
	transport.TLSClientConfig = &tls.Config{
		RootCAs: transport.TLSClientConfig.RootCAs,
		Time:    func() time.Time { return server.Certificate().NotBefore.Add(-time.Hour) },
	}
	expect.Contains(t, fmt.Sprint(Link(t.Context(), server.URL, transport, "Trust it.")), "fault", "a clock is far off")
}
