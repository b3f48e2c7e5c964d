package cli

import (
	"context"
	"errors"
	"io"
	"os"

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
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		before, err := term.MakeRaw(keyboard)
		if err != nil {
			return err
		}
		restoreScreen := prepareScreen(true)
		input, first := make(chan specs.TerminalInput), terminalSize()
		go sendSizes(ctx, input, first, terminalSize, resizeHints(ctx))
		go sendKeys(input, os.Stdin, thisPlatform())
		req := specs.TerminalRequest{
			SandboxID:    args[0],
			Command:      append(args, "")[1],
			Term:         os.Getenv("TERM"),
			User:         user,
			TerminalSize: first,
		}
		return a.relay(func(emit func(specs.ExecEvent) error) error {
			defer term.Restore(keyboard, before) //nolint:errcheck // the terminal may be gone
			defer restoreScreen()
			return service.Terminal(ctx, req, input, emit)
		})
	})
	cmd.Flags().StringVarP(&user, "user", "u", "", "run as this name, uid or uid:gid")
	return cmd
}

// terminalSize is zero if it is unknown, and is then not sent. Windows tells the size only of an output.
func terminalSize() (size specs.TerminalSize) {
	for _, file := range []*os.File{os.Stdin, os.Stdout, os.Stderr} {
		if cols, rows, err := term.GetSize(int(file.Fd())); err == nil {
			return specs.TerminalSize{Cols: cols, Rows: rows}
		}
	}
	return size
}

// sendSizes reads the size at each hint, and sends it if it has changed.
func sendSizes[Hint any](
	ctx context.Context, input chan<- specs.TerminalInput, last specs.TerminalSize,
	read func() specs.TerminalSize, hints <-chan Hint,
) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-hints:
		}
		if size := read(); size != last {
			last = size
			select {
			case input <- specs.TerminalInput{TerminalSize: size}:
			case <-ctx.Done():
			}
		}
	}
}

const ctrlZ = 0x1a

func sendKeys(input chan<- specs.TerminalInput, keyboard io.Reader, on platform) {
	for {
		keys := make([]byte, 4096)
		n, err := keyboard.Read(keys)
		// Go reads Ctrl-Z on a Windows console as the end of input, even in raw mode.
		if on.isWindows() && errors.Is(err, io.EOF) {
			keys[0], n, err = ctrlZ, 1, nil
		}
		if err != nil {
			return
		}
		input <- specs.TerminalInput{Data: keys[:n]}
	}
}
