//go:build unix

package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// resizeHints yields whenever the terminal's size may have changed, until ctx ends.
func resizeHints(ctx context.Context) <-chan os.Signal {
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	context.AfterFunc(ctx, func() { signal.Stop(resized) })
	return resized
}

// prepareScreen has nothing to do, as these terminals always obey escape sequences.
func prepareScreen(bool) (restore func()) { return func() {} }
