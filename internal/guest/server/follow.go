package server

import (
	"errors"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// serveFollow sends a command's output as it comes, up to the command's end.
func (all *commands) serveFollow(c *call) error {
	cmd, fresh, err := all.startWithInput(c)
	if err != nil {
		return err
	}
	return all.follow(c, cmd, fresh, c.abandoned())
}

func (all *commands) follow(c *call, cmd *command, fresh bool, abandoned <-chan struct{}) (err error) {
	if fresh {
		defer func() {
			all.mu.Lock()
			defer all.mu.Unlock()
			if cmd.pacer != nil && cmd.status == specs.StatusRunning && !cmd.terminal {
				cmd.pacer = &pacer{sent: cmd.pacer.sent, cut: true}
			} else {
				cmd.pacer = nil
			}
			cmd.notify()
		}()
	}
	if err := c.Send(wire.Progress{Status: specs.StatusRunning}); err != nil {
		return err
	}
	f := follower{all: all, cmd: cmd, paces: fresh, abandoned: abandoned}
	for {
		dropped, ended, ok := f.next()
		if !ok {
			return nil
		}
		if dropped > 0 {
			err = c.QueueMessage(wire.Progress{Status: specs.StatusRunning, Dropped: dropped})
		}
		for i, data := range f.data {
			err = errors.Join(err, c.QueueData(streamKinds[i], data))
		}
		if ended != nil {
			return errors.Join(err, c.Send(ended))
		}
		if err := errors.Join(err, c.Flush()); err != nil {
			return err
		}
	}
}

type follower struct {
	all       *commands
	cmd       *command
	paces     bool
	abandoned <-chan struct{}
	cursor    wire.Cursor
	// end is the output's length when the follower first saw the command finished. Following stops there, even
	// if background children keep writing.
	end  *wire.Cursor
	data [2][]byte
}

// next waits for output and puts it in f.data. ended is non-nil with the final output, and ok is false if the
// caller has gone.
func (f *follower) next() (dropped int64, ended *wire.Progress, ok bool) {
	cmd := f.cmd
	f.all.mu.Lock()
	defer f.all.mu.Unlock()
	for cmd.status == specs.StatusRunning && !cmd.hasMore(f.cursor) {
		if !f.all.await(&cmd.output, nil, f.abandoned) {
			return 0, nil, false
		}
	}
	if f.end == nil && cmd.status != specs.StatusRunning {
		f.end = new(cmd.end())
	}
	for i := range f.data {
		var lost int64
		f.data[i], f.cursor[i], lost = cmd.streams[i].read(f.data[i][:0], f.cursor[i], 2*readSize)
		dropped += lost
	}
	if f.paces && cmd.pacer != nil {
		cmd.pacer.sent = f.cursor
		cmd.notify()
	}
	if f.end != nil && f.cursor[0] >= f.end[0] && f.cursor[1] >= f.end[1] {
		ended = new(cmd.progress())
	}
	return dropped, ended, true
}
