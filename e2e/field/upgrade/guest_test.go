//go:build field

package upgrade

import (
	"os/exec"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// TestAGuestThatIsTooOldForACallGivesAClearError calls real guests as a later node would.
func TestAGuestThatIsTooOldForACallGivesAClearError(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, old, current build) {
		for _, b := range []build{old, current} {
			dir := t.TempDir()
			client := guest.NewClient(expect.Value(guest.Listen(dir, wire.GuestSocket))(t))
			process := rig.Start(t, "the guest", func() *exec.Cmd { return exec.Command(b.program+"-guest", "sandbox", dir, "1m") })
			t.Cleanup(func() {
				process.Kill(t) // it ignores every other signal
				client.Close(nil)
			})
			_, err := client.Change(t.Context(), wire.Request{Op: "fly"})
			expect.Refused(t, err, specs.CodeUnsupported, "older release", "fly", "create a new sandbox")
			expect.Equal(t, "what it still serves", expect.Value(client.Stat(t.Context(), dir))(t).Type, specs.TypeDirectory)
		}
	})
}
