//go:build field

package upgrade

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// startGuest runs a build's guest outside any container. It dials the listener.
func startGuest(t *testing.T, b build) net.Listener {
	dir := t.TempDir()
	listener := expect.Value(guest.Listen(dir, wire.GuestSocket))(t)
	process := rig.Start(t, "the guest", func() *exec.Cmd { return exec.Command(b.program+"-guest", "sandbox", dir, "1m") })
	t.Cleanup(func() {
		process.Kill(t) // it ignores every other signal
		_ = listener.Close()
	})
	return listener
}

// TestAGuestThatIsTooOldForACallRefusesIt calls real guests as a node of a later release would.
func TestAGuestThatIsTooOldForACallRefusesIt(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, old, current build) {
		for _, b := range []build{old, current} {
			listener := startGuest(t, b)
			conn := expect.Value(listener.Accept())(t)
			call := wire.NewConn(conn)
			expect.NoError(t, call.Send(struct {
				wire.Request
				Future bool `json:"future"`
			}{wire.Request{Version: wire.StrictVersion, Op: wire.OpActivity}, true}))
			refusal, refused := errors.AsType[*specs.Error](call.Receive(new(wire.Activity)))
			expect.Equal(t, fmt.Sprint("an unknown field is refused: ", refusal), refused, true)
			expect.NoError(t, conn.Close())

			client := guest.NewClient(listener)
			t.Cleanup(func() { client.Close(nil) })
			_, err := client.Change(t.Context(), wire.Request{Op: "fly"})
			expect.Refused(t, err, specs.CodeUnsupported, "older release", "fly", "create a new sandbox")
			expect.Equal(t, "what it still serves", expect.Value(client.Stat(t.Context(), "/"))(t).Type, specs.TypeDirectory)
		}
	})
}

// Such a guest knows no order to stop, so the node must do it from outside.
func TestASandboxOfAReleaseCannotFillTheDisk(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, old, current build) {
		disk := testenv.SmallDisk(t, 400)
		o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Program: old.program})
		node := o.StartNode(t, rig.NodeOptions{Engine: testenv.PrivatePodman(t, disk.Dir).Engine})
		box := rig.Create(t, o.Agent(t, "agent").Service(), specs.CreateRequest{})
		node.Stop(t)
		node.Program = current.program
		node.Restart(t)
		box.Sh(t, "echo work > saved")
		expect.Equal(t, "a writer", box.Try(t, "cat /dev/zero > big").Status, specs.StatusKilled)
		expect.Equal(t, "the floor held", disk.Available(t) > 32<<20, true)
		expect.Equal(t, "its work", box.Sh(t, "rm big; cat saved"), "work")
	})
}
