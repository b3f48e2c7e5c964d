package tunnel

import (
	"errors"
	"io"
	"net"
	"runtime"
	"testing"
	"testing/synctest"
	"time"
)

func TestASlowReaderGetsWhatTheNodeSentBeforeClosing(t *testing.T) {
	// yamux pools its timers, which must not pass from one bubble to the next.
	runtime.GC()
	runtime.GC()
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		orchestrator, nearErr := Multiplex(near, false)
		node, farErr := Multiplex(far, true)
		if err := errors.Join(nearErr, farErr); err != nil {
			t.Fatal(err)
		}
		defer orchestrator.Close()
		defer node.Close()
		go func() {
			if served, err := node.Accept(); err == nil {
				_, _ = io.WriteString(served, "the end") // the reader notices a failure
				_ = served.Close()
			}
		}()
		conn, err := orchestrator.Open()
		if err != nil {
			t.Fatal(err)
		}
		time.Sleep(4 * time.Minute) // of the bubble's clock
		if got, err := io.ReadAll(conn); string(got) != "the end" || err != nil {
			t.Errorf("read %q, %v", got, err)
		}
	})
}
