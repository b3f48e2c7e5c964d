package server

import (
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/brake"
	"github.com/cynode-dev/cynode/internal/guest/rawsock"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// commands tracks all of the sandbox's commands. mu guards this struct and every command in it.
type commands struct {
	mu      sync.Mutex
	env     map[string]string
	byID    map[string]*command
	byPID   map[int]*command // until reaped
	history []*command       // oldest first
	// forgottenIDs is oldest first.
	forgottenIDs []string
	log          output // of all commands together
	kept         int    // bytes held by history
	running      int
	lastEnd      time.Time
	marks        marks
	oom          oomWatch
	disk         diskWatch
	brake        diskBrake
	pids         pidWatch
	contexts     map[contextKey]*codeContext
	scratch      []byte
	// killing serializes kills, and all else that scans every process. It guards cpus, which the sandbox runs on.
	killing sync.Mutex
	cpus    unix.CPUSet
}

type command struct {
	output
	id    string
	tree  tree
	pipes [2]*rawsock.Conn
	// writing says which of the pipes a process may still write to.
	writing   [2]bool
	stdin     *rawsock.Conn
	startedAt time.Time
	timer     *time.Timer
	pacer     *pacer
	forgotten bool
	terminal  bool
	// stdinOpen lets later calls write to stdin.
	stdinOpen bool
	// unread is where the output begins that no caller has been given, and lastPage where the latest read began.
	unread, lastPage wire.Cursor
	// lineBytes is the length of the unfinished line that has been typed into a terminal.
	lineBytes atomic.Int64
	// cell is set for code that runs in a context, and hosts for the process of a context.
	cell  *cell
	hosts *codeContext

	oomKillsBefore int64
	// oomKills counts the kills during the command's run that may have been another's.
	oomKills int
	// alone is true if no other command's process lived alongside this one, so any OOM kill must have hit it.
	alone    bool
	timedOut bool
	// diskFull says that the node had the command stopped, and restricted that it started with a limit on file sizes.
	diskFull, restricted bool
	// effort is set once the command's own process has been reaped.
	effort effort
	signal syscall.Signal // the last signal requested
	kills  int            // kills in progress; the command cannot end until they finish
	exit   *syscall.WaitStatus
	// failedKill says why the latest signal was refused. killFailed, if set, closes at the next refusal.
	failedKill string
	killFailed chan struct{}

	status   specs.Status
	exitCode int
	duration time.Duration
	ended    chan struct{}
}

func newCommands() *commands {
	learnIdentity()
	all := &commands{
		env: map[string]string{}, byID: map[string]*command{}, byPID: map[int]*command{},
		lastEnd: time.Now(), marks: newMarks(), oom: newOOMWatch(), pids: newPIDWatch(),
	}
	all.brake.Brake = brake.New(new(ownProcesses))
	all.log.streams[wire.Stdout].tailOnly, all.log.streams[wire.Stderr].tailOnly = true, true
	for _, variable := range os.Environ() {
		name, value, _ := strings.Cut(variable, "=")
		all.env[name] = value
	}
	return all
}

func (all *commands) find(id string) (*command, error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if cmd, ok := all.byID[id]; ok {
		return cmd, nil
	}
	return nil, specs.Errorf(specs.CodeExecNotFound, "the sandbox has no command %q", id)
}

// count makes cmd one of the running commands, until finish.
func (all *commands) count(cmd *command, timeout time.Duration) {
	all.running++
	if timeout > 0 {
		cmd.timer = time.AfterFunc(timeout, func() { all.kill(cmd, syscall.SIGKILL, true) })
	}
}

// reap collects every child that has ended, adopted orphans included.
func (all *commands) reap() {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.reapLocked()
}

// reapLocked reports whether any child still lives. Every process of a sandbox descends from a child of the guest.
func (all *commands) reapLocked() (anyLive bool) {
	for {
		var status syscall.WaitStatus
		var used syscall.Rusage
		pid, err := syscall.Wait4(-1, &status, syscall.WNOHANG, &used)
		if pid <= 0 {
			return err == nil
		}
		if cmd, ok := all.byPID[pid]; ok {
			delete(all.byPID, pid)
			cmd.exit, cmd.effort = &status, effortOf(used)
			all.finish(cmd)
		}
	}
}

// finish ends cmd once its process has exited and no kill is under way.
func (all *commands) finish(cmd *command) {
	if cmd.exit == nil || cmd.kills > 0 || cmd.status != specs.StatusRunning {
		return
	}
	if cmd.hosts != nil {
		all.contextEnded(cmd.hosts)
		return
	}
	all.drain(cmd)
	cmd.exitCode = cmd.exit.ExitStatus()
	if cmd.exit.Signaled() {
		cmd.exitCode = 128 + int(cmd.exit.Signal())
	}
	diedOf := func(signal syscall.Signal) bool { return signal != 0 && cmd.exitCode == 128+int(signal) }
	cmd.oomKills = int(all.oom.kills() - cmd.oomKillsBefore)
	switch {
	case cmd.timedOut:
		cmd.status = specs.StatusTimedOut
	case cmd.diskFull, cmd.restricted && diedOf(syscall.SIGXFSZ):
		cmd.endAsDiskFull()
	case diedOf(cmd.signal):
		cmd.status = specs.StatusKilled
	case (cmd.alone || diedOf(syscall.SIGKILL)) && cmd.oomKills > 0:
		cmd.status, cmd.oomKills = specs.StatusOOMKilled, 0
		if cmd.exitCode == 0 { // a shell carried on after its child was killed
			cmd.exitCode = 128 + int(syscall.SIGKILL)
		}
	case cmd.exit.Signaled():
		cmd.status = specs.StatusKilled
	default:
		cmd.status = specs.StatusExited
	}
	all.lastEnd = time.Now()
	cmd.duration = all.lastEnd.Sub(cmd.startedAt)
	all.running--
	if cmd.timer != nil {
		cmd.timer.Stop()
	}
	if cmd.terminal {
		// Close in a goroutine: Close waits for pump, which reads the same descriptor and may be waiting for mu.
		go func() { _ = cmd.stdin.Close() }()
	} else if cmd.stdin != nil {
		_ = cmd.stdin.Close()
	}
	if cmd.cell != nil {
		all.leaveContext(cmd)
	}
	close(cmd.ended)
	cmd.notify()
	all.log.notify()
}

func (cmd *command) progress() wire.Progress {
	if cmd.status == specs.StatusRunning {
		return wire.Progress{Status: cmd.status, Duration: time.Since(cmd.startedAt), FailedKill: cmd.failedKill}
	}
	return wire.Progress{
		Status:     cmd.status,
		ExitCode:   cmd.exitCode,
		Duration:   cmd.duration,
		OOMKills:   cmd.oomKills,
		FailedKill: cmd.failedKill,
		OutputOpen: cmd.writing != [2]bool{},
	}
}

// progress describes all commands together: running if any runs, and otherwise as the latest one ended.
func (all *commands) progress() wire.Progress {
	switch {
	case all.running > 0:
		return wire.Progress{Status: specs.StatusRunning}
	case len(all.history) == 0:
		return wire.Progress{Status: specs.StatusExited}
	}
	return wire.Progress{Status: all.history[len(all.history)-1].status}
}
