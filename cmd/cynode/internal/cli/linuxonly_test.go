//go:build linux

package cli

import (
	"fmt"
	"testing"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestEveryHostCommandSaysElsewhereThatItNeedsLinux(t *testing.T) {
	for on, name := range map[platform]string{macOS: "macOS", windows: "Windows"} {
		for _, host := range new(app).hostCommands() {
			for _, args := range [][]string{nil, {"--help"}, {"--listen", ":1", "-x", "file"}, {"retire", "--yes"}} {
				root := &cobra.Command{SilenceErrors: true, SilenceUsage: true}
				root.AddCommand(linuxOnlyCommands(on)...)
				root.SetArgs(append([]string{host.Name()}, args...))
				want := "`cynode " + host.Name() + "` needs Linux, and this is " + name + ". Run it on "
				expect.Contains(t, fmt.Sprint(root.Execute()), want)
			}
		}
	}
}
