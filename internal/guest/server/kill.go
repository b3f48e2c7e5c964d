package server

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// killTimeout bounds the wait for processes that are stuck in the kernel.
const killTimeout = 5 * time.Second

// send fails if the kernel refuses the signal. A process that has ended is no failure.
func send(pid int, signal syscall.Signal) error {
	if err := syscall.Kill(pid, signal); err != nil && !errors.Is(err, syscall.ESRCH) {
		name := cmp.Or(unix.SignalName(signal), signal.String())
		return fmt.Errorf("could not send %s to process %d, which keeps running: %w", name, pid, err)
	}
	return nil
}

// signal sends a signal to the whole tree. With SIGKILL it returns once the tree is gone, but for the processes that
// the kernel refuses to signal. Its error names the first of those.
func (t tree) signal(signal syscall.Signal) (refusal error) {
	for giveUp := time.Now().Add(killTimeout); time.Now().Before(giveUp); time.Sleep(time.Millisecond) {
		members := t.members()
		if signal == syscall.SIGKILL && slices.Contains(members, t.leader) {
			// Kill the whole group at once, before it can fork again. A refusal shows again below.
			_ = syscall.Kill(-t.leader, signal)
		}
		anySent := false
		refusal = nil
		for _, pid := range members {
			err := send(pid, signal)
			anySent, refusal = anySent || err == nil, cmp.Or(refusal, err)
		}
		if !anySent || signal != syscall.SIGKILL {
			break
		}
	}
	return refusal
}

// kill signals all of cmd's processes, including any that outlived cmd. A timeout does nothing once cmd has
// exited, so its background processes keep running.
func (all *commands) kill(cmd *command, signal syscall.Signal, timedOut bool) {
	if cmd.cell != nil {
		all.killCell(cmd, signal, timedOut)
		return
	}
	all.mu.Lock()
	if timedOut && (cmd.exit != nil || cmd.status != specs.StatusRunning) {
		all.mu.Unlock()
		return
	}
	cmd.timedOut = cmd.timedOut || timedOut
	cmd.signal = signal
	cmd.kills++
	all.mu.Unlock()

	all.killing.Lock()
	err := cmd.tree.signal(signal)
	all.killing.Unlock()

	all.mu.Lock()
	defer all.mu.Unlock()
	all.noteFailedKill(cmd, err)
	cmd.kills--
	all.finish(cmd)
}

// noteFailedKill, with the lock held, tells cmd's callers and the node of a refused signal. It writes to cmd's
// stderr, which every kind of caller reads.
func (all *commands) noteFailedKill(cmd *command, refusal error) {
	if cmd.hosts != nil {
		cmd = cmd.hosts.latest
	}
	if refusal == nil || cmd == nil || cmd.failedKill == refusal.Error() {
		return
	}
	cmd.failedKill = refusal.Error()
	all.keep(cmd, wire.Stderr, []byte("\ncynode: "+cmd.failedKill+"\n"))
	if cmd.killFailed != nil {
		close(cmd.killFailed)
		cmd.killFailed = nil
	}
}

// nextFailedKill returns a channel that closes when a kill of cmd fails from now on.
func (all *commands) nextFailedKill(cmd *command) <-chan struct{} {
	all.mu.Lock()
	defer all.mu.Unlock()
	if cmd.killFailed == nil {
		cmd.killFailed = make(chan struct{})
	}
	return cmd.killFailed
}

func (all *commands) serveKill(c *call) error {
	cmd, err := all.find(c.ExecID)
	if err != nil {
		return err
	}
	all.mu.Lock()
	cmd.failedKill = "" // the answer is about this kill
	all.mu.Unlock()
	failed := all.nextFailedKill(cmd)
	all.kill(cmd, syscall.Signal(c.Signal), false)
	c.awaitEnd(cmd, failed)
	all.mu.Lock()
	progress := cmd.progress()
	all.mu.Unlock()
	return c.Send(progress)
}
