package server

import (
	"bytes"
	"errors"
	"io"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// A command has answered once it has been quiet for promptQuiet in the middle of a line, as at a prompt, or
	// for lineQuiet after a whole line.
	promptQuiet = 100 * time.Millisecond
	lineQuiet   = 500 * time.Millisecond
	// maxTerminalLine is how much of a line a terminal keeps for a program that reads by lines. It drops the rest.
	maxTerminalLine = 4095
)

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
	}
	result.Closed = !errors.Is(err, os.ErrDeadlineExceeded) && (err != nil || thenClose)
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
		return endOfInput, nil
	}
	for line := range bytes.FieldsFuncSeq(input, isLineEnd) {
		if len(line) > maxTerminalLine {
			return nil, specs.Errorf(specs.CodeInvalidArgument, "a line has %d bytes, and the terminal would keep only %d; "+
				"put it in a file, or use stdin_open in place of tty", len(line), maxTerminalLine)
		}
	}
	if len(input) > 0 && !isLineEnd(rune(input[len(input)-1])) {
		return append(endOfInput, endOfInput[0]), nil // the first only ends the line
	}
	return endOfInput, nil
}

func isLineEnd(r rune) bool { return r == '\n' || r == '\r' }

func (o *output) end() wire.Cursor { return wire.Cursor{o.streams[0].total, o.streams[1].total} }

// markRead notes that a caller has been given the output up to cursor.
func (cmd *command) markRead(cursor wire.Cursor) {
	cmd.unread = wire.Cursor{max(cmd.unread[0], cursor[0]), max(cmd.unread[1], cursor[1])}
}

// serveAnswer reads output once the command has answered what was typed, has ended, or has had its time.
func (all *commands) serveAnswer(c *call) error {
	cmd, err := all.find(c.ExecID)
	if err != nil {
		return err
	}
	deadline, abandoned := time.Now().Add(c.Wait), c.abandoned()
	all.mu.Lock()
	for cmd.status == specs.StatusRunning && time.Now().Before(deadline) && !isClosed(abandoned) {
		quiet, answered := cmd.quietAfter(c.Prompt)
		if answered && cmd.unreadBytes(c.Cursor) >= int64(c.Limit) {
			break
		}
		if !answered || quiet > time.Until(deadline) {
			quiet = time.Until(deadline)
		}
		if !all.await(&cmd.output, time.After(quiet), abandoned) && answered && !all.isComputing(cmd) {
			break
		}
	}
	all.mu.Unlock()
	return all.sendPage(c, cmd, 0, abandoned)
}

func (cmd *command) unreadBytes(cursor wire.Cursor) int64 {
	end := cmd.end()
	return max(end[0]-cursor[0], end[1]-cursor[1])
}

// quietAfter says whether the command has written anything but the echo of what was typed, and how long it must
// then be quiet.
func (cmd *command) quietAfter(typed wire.Prompt) (quiet time.Duration, answered bool) {
	quiet = lineQuiet
	for i := range cmd.streams {
		stream := &cmd.streams[i]
		if stream.total <= typed.Since[i] {
			continue
		}
		start, _, _ := stream.read(nil, typed.Since[i], 2*wire.MaxEcho)
		last, _, _ := stream.read(nil, stream.total-1, 1)
		if cmd.terminal && bytes.HasPrefix(withoutLineEnds([]byte(typed.Text)), withoutLineEnds(start)) {
			continue
		}
		if answered = true; len(last) > 0 && last[0] != '\n' {
			quiet = promptQuiet
		}
	}
	return quiet, answered
}

func withoutLineEnds(text []byte) []byte {
	return slices.DeleteFunc(text, func(b byte) bool { return isLineEnd(rune(b)) })
}

// isComputing reports whether one of the command's processes is not asleep. It lets go of the lock meanwhile.
func (all *commands) isComputing(cmd *command) bool {
	awake := cmd.tree
	awake.only = func(pid int, processes map[int]process) bool {
		return processes[pid].state == 'R' || processes[pid].state == 'D'
	}
	all.mu.Unlock()
	defer all.mu.Lock()
	all.killing.Lock()
	defer all.killing.Unlock()
	return len(awake.members()) > 0
}
