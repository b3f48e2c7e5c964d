package cli

import (
	"context"
	"os"
	"time"

	win "golang.org/x/sys/windows"
)

const resizePoll = 250 * time.Millisecond

// resizeHints yields whenever the terminal's size may have changed, until ctx ends. Windows has no signal for that.
func resizeHints(ctx context.Context) <-chan time.Time {
	ticker := time.NewTicker(resizePoll)
	context.AfterFunc(ctx, ticker.Stop)
	return ticker.C
}

// prepareScreen makes the console obey escape sequences. If raw is set, a line feed also stops returning the cursor,
// as a sandbox's terminal expects.
func prepareScreen(raw bool) (restore func()) {
	asTerminal := uint32(win.ENABLE_PROCESSED_OUTPUT | win.ENABLE_VIRTUAL_TERMINAL_PROCESSING)
	if raw {
		asTerminal |= win.DISABLE_NEWLINE_AUTO_RETURN
	}
	screen := win.Handle(os.Stdout.Fd())
	var before uint32
	if win.GetConsoleMode(screen, &before) != nil || win.SetConsoleMode(screen, before|asTerminal) != nil {
		return func() {} // the output is a file or a pipe
	}
	return func() { _ = win.SetConsoleMode(screen, before) }
}
