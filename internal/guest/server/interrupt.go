package server

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/rawsock"
)

const (
	// interruptTimeout is how long code may take to stop before its interpreter is killed.
	interruptTimeout = 5 * time.Second
	// interruptInterval spaces the interrupts, since code may swallow one.
	interruptInterval = time.Second
)

// killCell is kill for code in a context. SIGKILL and SIGTERM stop the code and keep the interpreter, if they can.
// SIGINT is Ctrl-C, which the code may handle. Other signals go to the interpreter and all its processes.
func (all *commands) killCell(cmd *command, signal syscall.Signal, timedOut bool) {
	cell, mustStop := cmd.cell, signal == syscall.SIGKILL || signal == syscall.SIGTERM
	all.mu.Lock()
	if cmd.exit != nil {
		all.mu.Unlock()
		return
	}
	if !mustStop && signal != syscall.SIGINT {
		all.mu.Unlock()
		all.kill(cell.context.process, signal, false)
		return
	}
	cmd.timedOut, cmd.signal = cmd.timedOut || timedOut, signal
	if cmd != cell.context.latest {
		cell.fail(notRun, "the code did not run, because it was still queued behind %s", cell.context.latest.id)
		all.endCell(cmd, syscall.WaitStatus(signal))
		all.mu.Unlock()
		return
	}
	if mustStop {
		cmd.kills++
	}
	all.mu.Unlock()

	if mustStop {
		all.stopCell(cmd)
	} else if either(cell.begun, cell.over, time.After(interruptTimeout)) {
		all.interrupt(cmd, syscall.SIGINT)
	}
}

func (all *commands) stopCell(cmd *command) {
	cell, forChildren := cmd.cell, syscall.SIGINT
	for giveUp := time.Now().Add(interruptTimeout); !isClosed(cell.over) && time.Now().Before(giveUp); {
		if !isClosed(cell.begun) {
			if !either(cell.begun, cell.over, time.After(interruptInterval)) {
				cell.context.alertWatchdog() // a callback of earlier code may be keeping the interpreter busy
			}
			continue
		}
		all.interrupt(cmd, forChildren)
		// A child that ignores the first signal would keep the interpreter waiting.
		forChildren = syscall.SIGKILL
		either(cell.over, nil, time.After(interruptInterval))
	}
	all.mu.Lock()
	cell.unresponsive = cmd.exit == nil
	unresponsive := cell.unresponsive
	all.mu.Unlock()
	if unresponsive {
		all.kill(cell.context.process, syscall.SIGKILL, false)
	} else {
		all.signalChildren(cmd, syscall.SIGKILL)
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	cmd.kills--
	all.finish(cmd)
}

// either reports whether one of two events comes before the timeout.
func either(one, other <-chan struct{}, timeout <-chan time.Time) bool {
	select {
	case <-one:
	case <-other:
	case <-timeout:
		return false
	}
	return true
}

func (all *commands) interrupt(cmd *command, forChildren syscall.Signal) {
	all.mu.Lock()
	running := cmd.exit == nil
	if running { // under the lock, so that the signal cannot meet the next cell
		all.noteFailedKill(cmd, send(cmd.tree.leader, cmd.cell.context.interrupt))
		cmd.cell.context.alertWatchdog()
	}
	all.mu.Unlock()
	if running {
		all.signalChildren(cmd, forChildren)
	}
}

// alertWatchdog never blocks. Only Node reads the pipe.
func (c *codeContext) alertWatchdog() {
	_ = c.interrupts.Control(func(fd uintptr) { _, _ = rawsock.Transfer(syscall.SYS_WRITE, fd, []byte{0}) })
}

// signalChildren signals the processes that a cell has started. Those of earlier cells, such as a server, are part
// of the context's state, and so are their new children.
func (all *commands) signalChildren(cmd *command, signal syscall.Signal) {
	children, first := cmd.tree, cmd.cell.lastPID
	children.only = func(pid int, processes map[int]process) bool {
		if pid == children.leader || processes[pid].state == 'Z' {
			return false
		}
		last := all.pids.last()
		for hops := len(processes); hops > 0; hops-- {
			p, listed := processes[pid]
			if !listed || pid == children.leader { // only the guest is not listed
				return true
			}
			if last != 0 && !isBetween(first, pid, last) {
				return false
			}
			pid = p.parent
		}
		return false
	}
	all.killing.Lock()
	err := children.signal(signal)
	all.killing.Unlock()
	all.mu.Lock()
	defer all.mu.Unlock()
	all.noteFailedKill(cmd, err)
}

// isBetween reports whether pid was given out after first, up to last. The numbers may have started over.
func isBetween(first, pid, last int) bool {
	if first <= last {
		return first < pid && pid <= last
	}
	return first < pid || pid <= last
}

// pidWatch holds a descriptor of /proc/loadavg, or -1.
type pidWatch int

func newPIDWatch() pidWatch {
	fd, _ := unix.Open("/proc/loadavg", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	return pidWatch(fd)
}

// last returns the PID that was given out last, or 0 where that is not known, as under gVisor.
func (w pidWatch) last() int {
	line := bytes.TrimSpace(readFromStart(int(w), make([]byte, 128)))
	pid, _ := strconv.Atoi(string(line[bytes.LastIndexByte(line, ' ')+1:]))
	return pid
}

// abandonContext kills an interpreter that can no longer reply. One that has closed its pipe may be about to exit, or
// have become another program, so it is left to end by itself for as long as its cell may run.
func (all *commands) abandonContext(context *codeContext, cause error) {
	all.mu.Lock()
	cmd := context.running()
	all.mu.Unlock()
	if errors.Is(cause, io.EOF) && cmd != nil {
		return
	}
	if !either(context.process.ended, nil, time.After(interruptInterval)) {
		all.kill(context.process, syscall.SIGKILL, false)
	}
}
