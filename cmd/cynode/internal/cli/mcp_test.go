package cli

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestOnlyInputThatEndsLaterMeansThatTheClientIsLeaving(t *testing.T) {
	for pause, leaves := range map[time.Duration]bool{0: false, time.Second: true} {
		synctest.Test(t, func(t *testing.T) {
			in, send := io.Pipe()
			go func() {
				time.Sleep(time.Minute) // a script may take any time over its messages
				_, _ = io.WriteString(send, "{}\n")
				time.Sleep(pause)
				_ = send.Close()
			}()
			left := make(chan struct{}, 1)
			expect.Value(io.ReadAll(&clientInput{Reader: in, leave: func() { left <- struct{}{} }}))(t)
			time.Sleep(2 * leavingGrace)
			expect.Equal(t, "it leaves after a pause of "+pause.String(), len(left) == 1, leaves)
		})
	}
}
