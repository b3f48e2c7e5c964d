package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/cynode-dev/cynode/specs"
)

func (a *app) sandboxShell() *cobra.Command {
	var user string
	cmd := command("shell ID [COMMAND]", "Open a terminal in a sandbox", cobra.RangeArgs(1, 2), func(ctx context.Context, args []string) error {
		keyboard := int(os.Stdin.Fd())
		if !term.IsTerminal(keyboard) {
			return errors.New("standard input is no terminal; `cynode sandbox exec` runs commands for scripts")
		}
		service, err := a.sandboxes(ctx, args[0])
		if err != nil {
			return err
		}
		input, resized := make(chan specs.TerminalInput), make(chan os.Signal, 1)
		signal.Notify(resized, syscall.SIGWINCH)
		defer signal.Stop(resized)
		size := func() (size specs.TerminalSize) {
			size.Cols, size.Rows, _ = term.GetSize(keyboard) // an unknown size stays zero and is not sent
			return size
		}
		before, err := term.MakeRaw(keyboard)
		if err != nil {
			return err
		}
		go func() {
			for range resized {
				input <- specs.TerminalInput{TerminalSize: size()}
			}
		}()
		go sendKeys(input)
		req := specs.TerminalRequest{
			SandboxID:    args[0],
			Command:      append(args, "")[1],
			Term:         os.Getenv("TERM"),
			User:         user,
			TerminalSize: size(),
		}
		return a.relay(func(emit func(specs.ExecEvent) error) error {
			defer term.Restore(keyboard, before) //nolint:errcheck // the terminal may be gone
			return service.Terminal(ctx, req, input, emit)
		})
	})
	cmd.Flags().StringVarP(&user, "user", "u", "", "run as this name, uid or uid:gid")
	return cmd
}

func sendKeys(input chan<- specs.TerminalInput) {
	for {
		keys := make([]byte, 4096)
		n, err := os.Stdin.Read(keys)
		if err != nil {
			return
		}
		input <- specs.TerminalInput{Data: keys[:n]}
	}
}
