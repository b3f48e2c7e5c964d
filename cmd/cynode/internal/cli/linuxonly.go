package cli

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"
)

func needsLinux(on platform, what, instead string) error {
	here := map[platform]string{macOS: "macOS", windows: "Windows"}[on]
	if here == "" {
		here = string(on)
	}
	return errors.New(strings.TrimSpace(what + " needs Linux, and this is " + here + ". " + instead))
}

// linuxOnlyCommands stand in for hostCommands on other systems. They take any arguments, so that a command line
// from the manual is answered with the reason and not with an unknown flag.
func linuxOnlyCommands(on platform) (commands []*cobra.Command) {
	machine := "a Linux machine or virtual machine"
	if on.isWindows() {
		machine = "a Linux machine or in WSL 2"
	}
	daemon := "Run it on " + machine + ". To use that fleet from here, run `cynode token create --name NAME` there, " +
		"and paste the `cynode login` line that it prints."
	const state = "Run it on the orchestrator's machine."
	for _, c := range []struct{ name, short, instead string }{
		{"dev", "Run an orchestrator and one node on this machine", daemon},
		{"orchestrator", "Run the control plane", daemon},
		{"node", "Run a node", "Run it on " + machine + ". `cynode nodes` manages a fleet's nodes from here."},
		{"backup", "Save the orchestrator's state in a file", state},
		{"restore", "Fill a new state folder or database from a backup", state},
	} {
		refusal := needsLinux(on, "`cynode "+c.name+"`", c.instead)
		cmd := command(c.name, c.short+" (needs Linux)", cobra.ArbitraryArgs, func(context.Context, []string) error {
			return refusal
		})
		cmd.Long, cmd.DisableFlagParsing = refusal.Error(), true
		commands = append(commands, cmd)
	}
	return commands
}
