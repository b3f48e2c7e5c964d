package server

import (
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/rawsock"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

const (
	// readSize is a pipe's usual capacity. The follower of a paced command is at most three reads behind, which
	// fits in the ring of the smallest buffer, so it loses no output.
	readSize = 64 << 10
	// A command stops waiting for its follower after a single stall of maxStall, or once its stalls add up to
	// more than maxStall plus the time that the bytes sent so far would take at minPaceRate bytes a second.
	maxStall    = 5 * time.Second
	minPaceRate = 256 << 10
	// maxCutStall takes the place of maxStall once the follower has been cut off. It outlasts a node's restart.
	maxCutStall = 15 * time.Second
)

// output holds stdout and stderr, and lets readers wait for either to change.
type output struct {
	streams [2]buffer
	changed chan struct{}
}

func (o *output) size() int { return cap(o.streams[0].data) + cap(o.streams[1].data) }

// nextChange returns a channel that the next notify closes.
func (o *output) nextChange() <-chan struct{} {
	if o.changed == nil {
		o.changed = make(chan struct{})
	}
	return o.changed
}

func (o *output) notify() {
	if o.changed != nil {
		close(o.changed)
		o.changed = nil
	}
}

func (o *output) hasMore(cursor wire.Cursor) bool {
	return cursor[0] < o.streams[0].total || cursor[1] < o.streams[1].total
}

// pacer slows a command to the speed of the caller that follows it, as a pipe would, so that the caller gets
// every byte. If the caller is too slow, pacing stops and the caller may miss output.
type pacer struct {
	sent    wire.Cursor
	stalled time.Duration
	// cut says that the follower has gone. The orchestrator then reads on by pages, which set the pace.
	cut bool
}

// readUpTo lets a command whose follower was cut off write on, now that its output has been read up to cursor.
func (all *commands) readUpTo(cmd *command, cursor wire.Cursor) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if pacer := cmd.pacer; pacer != nil && pacer.cut {
		pacer.sent = wire.Cursor{max(pacer.sent[0], cursor[0]), max(pacer.sent[1], cursor[1])}
		cmd.notify()
	}
}

// pump moves one of a command's streams into its buffer until the last writer closes it.
func (all *commands) pump(cmd *command, stream int) {
	pipe := cmd.pipes[stream]
	for open := true; open; {
		all.pace(cmd, stream)
		err := pipe.WhenReadable(func(fd uintptr) bool {
			all.mu.Lock()
			defer all.mu.Unlock()
			n, errno := all.collect(cmd, stream, fd)
			open = n > 0 || errno == syscall.EAGAIN
			return errno != syscall.EAGAIN
		})
		open = open && err == nil
	}
	all.mu.Lock()
	cmd.writing[stream], cmd.pipes[stream] = false, nil
	all.mu.Unlock()
	_ = pipe.Close()
}

func hasWriters(fd uintptr) bool {
	polled := []unix.PollFd{{Fd: int32(fd)}}
	_, _ = unix.Poll(polled, 0) // after a failure, the pump finds out
	return polled[0].Revents&unix.POLLHUP == 0
}

func (all *commands) collect(cmd *command, stream int, fd uintptr) (int, syscall.Errno) {
	if all.scratch == nil {
		all.scratch = make([]byte, readSize)
	}
	n, errno := rawsock.Transfer(syscall.SYS_READ, fd, all.scratch)
	if n == 0 {
		return 0, errno
	}
	if cmd.hosts != nil {
		cmd = cmd.hosts.latest
	}
	all.keep(cmd, stream, all.scratch[:n])
	return n, 0
}

// keep adds to the output of cmd, and to that of all commands.
func (all *commands) keep(cmd *command, stream int, data []byte) {
	if !cmd.forgotten {
		before := cmd.size()
		cmd.streams[stream].write(data, func(extra int) bool { return all.makeRoom(cmd, extra) })
		all.kept += cmd.size() - before
		all.makeRoom(cmd, 0)
		cmd.notify()
	}
	all.log.streams[stream].write(data, func(int) bool { return true })
	all.log.notify()
}

// drain collects what cmd's pipes hold now. It does not wait for EOF, because a background child may keep a
// pipe open forever.
func (all *commands) drain(cmd *command) {
	for stream, pipe := range cmd.pipes {
		if pipe == nil {
			continue
		}
		_ = pipe.Control(func(fd uintptr) {
			// The result may be sent before the pump sees the end, and must say whether more can come.
			cmd.writing[stream] = hasWriters(fd)
			pending, _ := unix.IoctlGetUint32(int(fd), unix.TIOCINQ)
			// A terminal's count misses output that is still queued inside the kernel.
			if cmd.terminal {
				pending = 2 * readSize
			}
			for left := int(pending); left > 0; {
				n, _ := all.collect(cmd, stream, fd)
				if n == 0 {
					return
				}
				left -= n
			}
		})
	}
}

func (all *commands) pace(cmd *command, stream int) {
	all.mu.Lock()
	defer all.mu.Unlock()
	behind := func() bool { return cmd.pacer != nil && cmd.streams[stream].total-cmd.pacer.sent[stream] > readSize }
	for behind() {
		pacer, since, limit := cmd.pacer, time.Now(), maxStall
		if pacer.cut {
			limit = maxCutStall
		}
		earned := time.Duration((pacer.sent[0]+pacer.sent[1])/minPaceRate) * time.Second
		deadline := time.NewTimer(min(limit, limit+earned-pacer.stalled))
		for cmd.pacer == pacer && behind() {
			if !all.await(&cmd.output, deadline.C, nil) && cmd.pacer == pacer {
				cmd.pacer = nil
			}
		}
		deadline.Stop()
		pacer.stalled += time.Since(since)
	}
}

// await releases the lock while it waits for o to change. It returns false if timeout or abandoned fires first.
func (all *commands) await(o *output, timeout <-chan time.Time, abandoned <-chan struct{}) bool {
	changed := o.nextChange()
	all.mu.Unlock()
	defer all.mu.Lock()
	select {
	case <-changed:
		return true
	case <-timeout:
	case <-abandoned:
	}
	return false
}
