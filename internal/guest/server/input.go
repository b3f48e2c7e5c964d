package server

import (
	"errors"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// maxTerminalLine is how much of a line a terminal keeps for a program that reads by lines. It drops the rest.
const maxTerminalLine = 4095

// serveStdin is OpStdin and OpType.
func (all *commands) serveStdin(c *call) error {
	input, err := io.ReadAll(c.Body())
	if err != nil {
		return err
	}
	cmd, err := all.find(c.ExecID)
	if err != nil {
		return err
	}
	all.mu.Lock()
	typed := wire.Typed{Unread: cmd.unread, End: cmd.end()}
	running := cmd.status == specs.StatusRunning
	all.mu.Unlock()
	switch {
	case cmd.stdinOpen:
		if typed.StdinResult, err = cmd.write(input, !c.StdinOpen, c.Wait); err != nil {
			return err
		}
	case c.Op == wire.OpType && running && len(input) > 0:
		return specs.Errorf(specs.CodeInvalidArgument,
			"command %s takes no input; start a command with stdin_open or tty to write to it", cmd.id)
	default:
		typed.Closed = true
	}
	return c.Send(typed)
}

func (cmd *command) write(input []byte, thenClose bool, timeout time.Duration) (result specs.StdinResult, err error) {
	var endOfInput []byte
	if cmd.terminal {
		if endOfInput, err = cmd.checkTyping(input); err != nil {
			return result, err
		}
	}
	result.WrittenBytes, err = cmd.stdin.WriteWithin(input, timeout)
	if err == nil && thenClose && cmd.terminal {
		// Closing a terminal would also cut off its output.
		_, err = cmd.stdin.WriteWithin(endOfInput, timeout)
		cmd.lineBytes.Store(0)
	}
	// After Ctrl-D, a terminal still takes input, as when that has ended a debugger inside a shell.
	result.Closed = !errors.Is(err, os.ErrDeadlineExceeded) && (err != nil || (thenClose && !cmd.terminal))
	if result.Closed && !cmd.terminal {
		_ = cmd.stdin.Close()
	}
	return result, nil
}

// checkTyping refuses input of which the terminal would lose a part. It returns the keys that would end the input.
func (cmd *command) checkTyping(input []byte) (endOfInput []byte, _ error) {
	var settings *unix.Termios
	_ = cmd.stdin.Control(func(fd uintptr) { settings, _ = unix.IoctlGetTermios(int(fd), unix.TCGETS) })
	if settings == nil { // it is closed, which the write reports
		return nil, nil
	}
	endOfInput = []byte{settings.Cc[unix.VEOF]}
	if settings.Lflag&unix.ICANON == 0 {
		cmd.lineBytes.Store(0)
		return endOfInput, nil
	}
	length := cmd.lineBytes.Load()
	for _, key := range input {
		if length++; isLineEnd(rune(key)) || key == settings.Cc[unix.VEOF] || key == settings.Cc[unix.VINTR] {
			length = 0
		}
		if length > maxTerminalLine {
			return nil, specs.Errorf(specs.CodeInvalidArgument, "the terminal would keep only %d bytes of a line; "+
				"put the text in a file, or use stdin_open in place of tty", maxTerminalLine)
		}
	}
	if cmd.lineBytes.Store(length); length > 0 {
		return append(endOfInput, endOfInput[0]), nil // the first only ends the line
	}
	return endOfInput, nil
}

func isLineEnd(r rune) bool { return r == '\n' || r == '\r' }

func (o *output) end() wire.Cursor { return wire.Cursor{o.streams[0].total, o.streams[1].total} }

// markRead notes that a caller has been given a page of output. One who asks for the same page again, but for less
// of it, has not used the rest.
func (cmd *command) markRead(from, to wire.Cursor) {
	if from != cmd.lastPage {
		to = wire.Cursor{max(cmd.unread[0], to[0]), max(cmd.unread[1], to[1])}
	}
	cmd.lastPage, cmd.unread = from, to
}
