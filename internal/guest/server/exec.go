package server

import (
	"errors"
	"io"
	"maps"
	"os"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

var commandHandlers = map[wire.Op]func(*commands, *call) error{
	wire.OpSetup:    (*commands).serveSetup,
	wire.OpActivity: (*commands).serveActivity,
	wire.OpExec:     (*commands).serveExec,
	wire.OpWait:     (*commands).serveWait,
	wire.OpLogs:     (*commands).serveLogs,
	wire.OpFollow:   (*commands).serveFollow,
	wire.OpTerminal: (*commands).serveTerminal,
	wire.OpConnect:  (*commands).serveConnect,
	wire.OpStdin:    (*commands).serveStdin,
	wire.OpType:     (*commands).serveStdin,
	wire.OpAnswer:   (*commands).serveAnswer,
	wire.OpCode:     (*commands).serveCode,
	wire.OpKill:     (*commands).serveKill,
	wire.OpDisk:     (*commands).serveDisk,
	wire.OpPin:      (*commands).servePin,
	wire.OpLoad:     (*commands).serveLoad,
}

var streamKinds = [2]wire.Kind{wire.Stdout: wire.KindStdout, wire.Stderr: wire.KindStderr}

func (all *commands) serveSetup(c *call) error {
	if os.Getuid() == 0 { // logIn may leave root, so this comes first
		prepareSudo("/", c.Env["http_proxy"] != "")
	}
	all.mu.Lock()
	err := all.logIn(c.Login, c.Path)
	maps.Copy(all.env, c.Env)
	all.mu.Unlock()
	if err != nil {
		return err
	}
	return all.serveActivity(c)
}

func (all *commands) serveActivity(c *call) error {
	var activity wire.Activity
	all.mu.Lock()
	if all.running == 0 {
		activity.Idle = time.Since(all.lastEnd)
	}
	all.mu.Unlock()
	return c.Send(activity)
}

// startWithInput starts a command whose standard input is the call's body.
func (all *commands) startWithInput(c *call) (*command, bool, error) {
	input, err := io.ReadAll(c.Body())
	if err != nil {
		return nil, false, err
	}
	cmd, fresh, err := all.start(&c.Request, func(files *stdio) error {
		if c.TTY {
			return files.openTerminal(c.Size)
		}
		return files.openPipes(len(input) > 0 || c.StdinOpen)
	})
	if fresh && cmd.stdin != nil && !c.StdinOpen {
		go func() {
			_, _ = cmd.stdin.Write(input) // the command may exit without reading all its input
			_ = cmd.stdin.Close()
		}()
	}
	return cmd, fresh, err
}

func (all *commands) serveExec(c *call) error {
	cmd, _, err := all.startWithInput(c)
	if err != nil {
		return err
	}
	return all.sendResult(c, cmd)
}

func (all *commands) serveWait(c *call) error {
	cmd, err := all.find(c.ExecID)
	if err != nil {
		return err
	}
	return all.sendResult(c, cmd)
}

// awaitEnd also returns when a kill fails, since no end is then in sight.
func (c *call) awaitEnd(cmd *command, killFailed <-chan struct{}) {
	if c.Wait <= 0 {
		return
	}
	deadline := time.NewTimer(c.Wait)
	defer deadline.Stop()
	select {
	case <-cmd.ended:
	case <-killFailed:
	case <-deadline.C:
	case <-c.abandoned():
	}
}

func (all *commands) sendResult(c *call, cmd *command) error {
	c.awaitEnd(cmd, all.nextFailedKill(cmd))
	var data [2][]byte
	all.mu.Lock()
	progress := cmd.progress()
	for i := range data {
		data[i], progress.Next[i], progress.Truncated[i] = cmd.streams[i].excerpt(c.Limit, cmd.status == specs.StatusRunning)
	}
	if c.Op == wire.OpExec { // the orchestrator sends OpWait for its own log
		cmd.markRead(wire.Cursor{}, progress.Next)
	}
	var pictures []byte
	progress.Code, pictures = outcomeOf(cmd)
	all.mu.Unlock()
	return c.sendOutput(progress, data, pictures)
}

func (c *call) sendOutput(progress wire.Progress, data [2][]byte, pictures []byte) error {
	return errors.Join(
		c.QueueMessage(progress),
		c.QueueData(wire.KindStdout, data[wire.Stdout]),
		c.QueueData(wire.KindStderr, data[wire.Stderr]),
		c.QueueData(wire.KindData, pictures),
		c.Queue(wire.KindEnd, nil),
		c.Flush(),
	)
}

func (all *commands) serveLogs(c *call) (err error) {
	var cmd *command
	if c.ExecID != "" {
		if cmd, err = all.find(c.ExecID); err != nil {
			return err
		}
		all.readUpTo(cmd, c.Cursor)
	}
	return all.sendPage(c, cmd, c.Wait, c.abandoned())
}

// sendPage sends the output of cmd, or with nil that of all commands, from the call's cursor on.
func (all *commands) sendPage(c *call, cmd *command, wait time.Duration, abandoned <-chan struct{}) error {
	source, standing := &all.log, all.progress
	if cmd != nil {
		source, standing = &cmd.output, cmd.progress
	}
	deadline := time.NewTimer(wait)
	defer deadline.Stop()

	var data [2][]byte
	var progress wire.Progress
	all.mu.Lock()
	for waiting := true; ; waiting = all.await(source, deadline.C, abandoned) {
		progress = standing()
		running := progress.Status == specs.StatusRunning
		for i := range data {
			var dropped int64
			data[i], progress.Next[i], dropped = source.streams[i].readText(c.Cursor[i], c.Limit, running)
			progress.Dropped += dropped
		}
		if !waiting || !running || progress.Next != c.Cursor {
			break
		}
	}
	progress.More = progress.Next != c.Cursor && source.hasMore(progress.Next)
	var pictures []byte
	if cmd != nil {
		if cmd.markRead(c.Cursor, progress.Next); !progress.More {
			progress.Code, pictures = outcomeOf(cmd)
		}
	}
	all.mu.Unlock()
	return c.sendOutput(progress, data, pictures)
}
