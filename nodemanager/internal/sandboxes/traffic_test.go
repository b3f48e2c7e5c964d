package sandboxes

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

func listenSilently(conn io.ReadWriter) { _, _ = io.Copy(io.Discard, conn) }

func sendAnEventEvery10s(conn io.ReadWriter) {
	go listenSilently(conn)
	for err := error(nil); err == nil; _, err = conn.Write([]byte("event")) {
		time.Sleep(10 * time.Second)
	}
}

func atMostTenMinutes(config *nodeconfig.Config) {
	config.Sandbox.Timeouts.DefaultSeconds, config.Sandbox.Timeouts.MaxSeconds = 600, 600
}

// connect makes a sandbox with a TTL of a minute, and opens a connection to its server. All that arrives is read.
func (n *testNode) connect(server func(io.ReadWriter)) (id string, conn io.WriteCloser) {
	id = n.create(specs.CreateRequest{TTLSeconds: 60})
	n.engine.Pod(podName(id)).Server = server
	port := expect.Value(n.Connect(n.t.Context(), specs.PortRequest{SandboxID: id, Port: 80}))(n.t)
	go listenSilently(port)
	n.t.Cleanup(func() {
		_ = port.Close()
		advance(time.Minute) // the server notices at its next write
	})
	return id, port
}

func TestAVisitorsTrafficRestartsTheTTLForAsLongAsItLasts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t, atMostTenMinutes)
		id, conn := n.connect(listenSilently)
		for range 30 {
			expect.Equal(t, "between requests", n.stateAfter(59*time.Second, id), running)
			expect.Value(conn.Write([]byte("request")))(t)
		}
		expect.Equal(t, "just before the TTL", n.stateAfter(59*time.Second, id), running)
		expect.Equal(t, "just after it", n.stateAfter(2*time.Second, id), expired)
	})
}

func TestASilentConnectionDoesNotKeepASandbox(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id, conn := n.connect(listenSilently)
		expect.Equal(t, "at the TTL", n.stateAfter(time.Minute, id), expired)
		_, err := conn.Write([]byte("late"))
		expect.Equal(t, "a write fails", err != nil, true)
		expect.Equal(t, "after that write", n.stateAfter(0, id), expired)
	})
}

func TestAServersOwnTrafficCountsOnlyAsLongAsACommandMayRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t, atMostTenMinutes)
		id, conn := n.connect(sendAnEventEvery10s)
		expect.Equal(t, "while the stream counts", n.stateAfter(10*time.Minute, id), running)
		expect.Value(conn.Write([]byte("request")))(t)
		expect.Equal(t, "after the visitor spoke again", n.stateAfter(10*time.Minute+45*time.Second, id), running)
		expect.Equal(t, "a TTL after the last event that counts", n.stateAfter(16*time.Second, id), expired)
	})
}

func TestTrafficIsReportedTwiceInATTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		_, conn := n.connect(listenSilently)
		for range 1200 {
			advance(50 * time.Millisecond)
			expect.Value(conn.Write([]byte("request")))(t)
		}
		advance(time.Second)
		expect.Value(conn.Write([]byte("request")))(t)
		expect.Equal(t, "reports", n.changes.Load(), 2)
		left := time.Until(n.Inventory().Sandboxes[0].ExpiresAt)
		expect.Equal(t, "the time left in the inventory", left.Truncate(time.Second), time.Minute)
	})
}

func TestATerminalKeepsASandboxUntilItIsHungUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		id := n.create(specs.CreateRequest{TTLSeconds: 60})
		hangUp := n.openTerminal(id)
		expect.Equal(t, "while it is open", n.stateAfter(5*time.Minute, id), running)
		expect.Equal(t, "each new expiry is reported", n.changes.Load(), 5)
		hangUp()
		expect.Equal(t, "a TTL after the hang-up", n.stateAfter(time.Minute, id), expired)
	})
}

func TestATerminalThatTheGuestNeverEndsLastsNoLongerThanACommand(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t, atMostTenMinutes)
		id := n.create(specs.CreateRequest{TTLSeconds: 60})
		defer n.openTerminal(id)()
		expect.Equal(t, "within the timeout", n.stateAfter(10*time.Minute, id), running)
		expect.Equal(t, "after it", n.stateAfter(3*time.Minute, id), expired)
	})
}

func (n *testNode) openTerminal(id string) (hangUp func()) {
	ctx, hangUp := context.WithCancel(n.t.Context())
	ignore := func(specs.ExecEvent) error { return nil }
	go func() { _ = n.Terminal(ctx, specs.TerminalRequest{SandboxID: id}, nil, ignore) }()
	return hangUp
}
