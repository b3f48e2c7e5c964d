package server

import (
	"strings"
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
	// echoEnd is how much of a line's end an editor still shows when the line is wider than the terminal.
	echoEnd = 16
)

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
		if cmd.terminal && len(start) < 2*wire.MaxEcho && isEcho(string(start), typed.Text) {
			continue
		}
		if answered = true; len(last) > 0 && last[0] != '\n' {
			quiet = promptQuiet
		}
	}
	return quiet, answered
}

// isEcho reports whether a terminal's output only repeats what was typed.
func isEcho(output, typed string) bool {
	shown, keys := asEchoed(output), asEchoed(typed)
	if strings.HasPrefix(keys, shown) {
		return true
	}
	// A line editor adds prompts, and scrolls a long line.
	linesTyped := max(strings.Count(typed, "\n"), strings.Count(typed, "\r"))
	return keys != "" && strings.Count(output, "\n") <= linesTyped && strings.HasSuffix(shown, keys[max(0, len(keys)-echoEnd):])
}

// asEchoed leaves out line ends, and writes control keys as a terminal does.
func asEchoed(text string) string {
	var echoed strings.Builder
	for _, key := range []byte(text) {
		switch {
		case isLineEnd(rune(key)):
		case key < ' ' && key != '\t':
			echoed.Write([]byte{'^', key + '@'})
		default:
			echoed.WriteByte(key)
		}
	}
	return echoed.String()
}

// isComputing reports whether one of the command's processes is not asleep. A shell's background jobs do not count.
// It lets go of the lock meanwhile.
func (all *commands) isComputing(cmd *command) bool {
	awake, foreground := cmd.tree, uint32(0)
	if cmd.terminal {
		_ = cmd.stdin.Control(func(fd uintptr) { foreground, _ = unix.IoctlGetUint32(int(fd), unix.TIOCGPGRP) })
	}
	awake.only = func(pid int, processes map[int]process) bool {
		group, _ := unix.Getpgid(pid)
		return (processes[pid].state == 'R' || processes[pid].state == 'D') && (foreground == 0 || group == int(foreground))
	}
	all.mu.Unlock()
	defer all.mu.Lock()
	all.killing.Lock()
	defer all.killing.Unlock()
	return len(awake.members()) > 0
}
