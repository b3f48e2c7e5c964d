package server

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"syscall"

	"github.com/cynode-dev/cynode/internal/guest/interpreter"
	"github.com/cynode-dev/cynode/internal/guest/rawsock"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// maxEarlier bounds how many of a context's dead interpreters are remembered.
const maxEarlier = 16

type contextKey struct{ language, name string }

func (k contextKey) String() string { return strings.TrimSpace(k.language + " " + k.name) }

// codeContext is an interpreter that keeps its state between cells. The lock of commands guards it.
type codeContext struct {
	key       contextKey
	interrupt syscall.Signal
	// process is the interpreter's. It is no command of the caller's, and does not keep the sandbox alive.
	process *command
	// earlier stands for the context's interpreters that have died, whose children may live on.
	earlier              []*command
	requests, interrupts *rawsock.Conn
	// queue holds the cells that have not ended. The first one runs.
	queue []*command
	// latest is the cell that began last. It gets the output, also of threads and children that outlive it.
	latest *command
	// ended says that the process is gone, and told that a result has said so.
	ended, told bool
	// resetting says that a caller asked for the end.
	resetting bool
}

// serveCode runs the call's body in a context.
func (all *commands) serveCode(c *call) error {
	code, err := io.ReadAll(c.Body())
	if err != nil {
		return err
	}
	if c.Context.Reset {
		all.resetContext(&c.Request)
	}
	cmd, err := all.startCell(&c.Request, bytes.TrimPrefix(code, []byte("\uFEFF")))
	if err != nil {
		return err
	}
	return all.sendResult(c, cmd)
}

// keyOf fills in the language. A named context remembers its own, so that later calls need not repeat it.
func (all *commands) keyOf(asked wire.CodeContext) contextKey {
	key := contextKey{cmp.Or(asked.Language, interpreter.Default), asked.Name}
	if asked.Language != "" || asked.Name == "" || all.contexts[key] != nil {
		return key
	}
	for _, known := range all.contextKeys() {
		if known.name == asked.Name {
			return known
		}
	}
	return key
}

func (all *commands) contextKeys() []contextKey {
	return slices.SortedFunc(maps.Keys(all.contexts), func(a, b contextKey) int { return cmp.Compare(a.String(), b.String()) })
}

// resetContext ends an interpreter and all that it has started, unless req is to be refused or is a copy.
func (all *commands) resetContext(req *wire.Request) {
	all.mu.Lock()
	context := all.contexts[all.keyOf(req.Context)]
	if known, err := all.admit(req); context == nil || known != nil || err != nil {
		all.mu.Unlock()
		return
	}
	context.resetting, context.told = true, true
	processes := append([]*command{context.process}, context.earlier...)
	context.earlier = nil
	all.mu.Unlock()
	for _, process := range processes {
		all.kill(process, syscall.SIGKILL, false)
	}
}

// contextFor returns the running interpreter for req, which it may have to start. stateLost says that the one
// before it ended unnoticed.
func (all *commands) contextFor(req *wire.Request) (_ *codeContext, stateLost bool, _ error) {
	key := all.keyOf(req.Context)
	before := all.contexts[key]
	if before != nil && !before.ended && !before.resetting {
		return before, false, nil
	}
	if before == nil && len(all.contexts) >= wire.MaxContexts {
		maps.DeleteFunc(all.contexts, func(_ contextKey, context *codeContext) bool { return context.ended })
	}
	if before == nil && len(all.contexts) >= wire.MaxContexts {
		return nil, false, specs.Errorf(specs.CodeResourceLimit, "the sandbox has %d contexts, which is the limit: %q. "+
			"To end one, call with reset and empty code", wire.MaxContexts, all.contextKeys())
	}
	context, err := all.startContext(key, req)
	if err != nil {
		return nil, false, err
	}
	if all.contexts == nil {
		all.contexts = map[contextKey]*codeContext{}
	}
	if before != nil && !before.resetting {
		context.earlier = append(before.earlier[max(0, len(before.earlier)+1-maxEarlier):], &command{tree: before.process.tree})
	}
	all.contexts[key] = context
	return context, before != nil && !before.told, nil
}

func (all *commands) startContext(key contextKey, req *wire.Request) (*codeContext, error) {
	language, known := interpreter.ByName(key.language)
	if !known {
		return nil, specs.Errorf(specs.CodeUnsupported, "the sandbox does not know the language %q", key.language)
	}
	found := slices.IndexFunc(language.Programs, func(program string) bool {
		_, err := lookPath(program, req.Path, all.env)
		return err == nil
	})
	if found < 0 {
		return nil, specs.Errorf(specs.CodeInvalidArgument,
			"language: the sandbox has no %s on its PATH; install it, or use another image", language.Programs[0])
	}
	start := &wire.Request{Argv: append([]string{language.Programs[found]}, language.Arguments...), Path: req.Path}
	user, err := runnerFor("")
	if err != nil {
		return nil, err
	}
	context := &codeContext{key: key, interrupt: language.Interrupt}
	context.process = &command{status: specs.StatusRunning, ended: make(chan struct{}), hosts: context}
	var pipes interpreterPipes
	if err = all.spawn(context.process, start, user, pipes.open); context.process.tree.leader == 0 {
		pipes.close()
		all.kept -= context.process.size()
		why, _, _ := context.process.streams[wire.Stderr].read(nil, 0, readSize)
		return nil, cmp.Or(err, specs.Errorf(specs.CodeInvalidArgument, "language: cannot start %s", bytes.TrimSpace(why)))
	}
	context.requests, context.interrupts = pipes[interpreter.RequestDescriptor], pipes[interpreter.InterruptDescriptor]
	go func() {
		source := pipes[interpreter.SourceDescriptor]
		_, _ = source.Write(language.Source()) // if the interpreter has died, its cell says so
		_ = source.Close()
	}()
	go all.readReplies(context, pipes[interpreter.ReplyDescriptor])
	return context, nil
}

// interpreterPipes holds the guest's ends of an interpreter's own pipes, by the interpreter's descriptors.
type interpreterPipes [interpreter.InterruptDescriptor + 1]*rawsock.Conn

func (p *interpreterPipes) open(files *stdio) error {
	err := files.openPipes(false)
	for fd := len(files.child); fd < len(p) && err == nil; fd++ {
		childEnd := 0
		if fd == interpreter.ReplyDescriptor {
			childEnd = 1
		}
		p[fd], err = files.pipe(childEnd)
	}
	return err
}

func (p *interpreterPipes) close() {
	for _, pipe := range p {
		if pipe != nil {
			_ = pipe.Close()
		}
	}
}

// readReplies passes an interpreter's replies to its cells. One that has garbled or closed the pipe is killed.
func (all *commands) readReplies(context *codeContext, pipe *rawsock.Conn) {
	defer pipe.Close()
	for replies := bufio.NewReaderSize(pipe, 1024); ; {
		kind, payload, err := interpreter.NextReply(replies)
		if err == nil {
			err = all.takeReply(context, kind, payload)
		}
		if err != nil {
			all.abandonContext(context, err)
			return
		}
	}
}

// contextEnded ends the cells of an interpreter whose process has ended.
func (all *commands) contextEnded(context *codeContext) {
	process := context.process
	all.drain(process)
	context.ended, process.status = true, specs.StatusExited
	close(process.ended)
	_, _ = context.requests.Close(), context.interrupts.Close()

	how := fmt.Sprint("exited with code ", process.exit.ExitStatus())
	switch {
	case context.resetting:
		how = "was reset"
	case process.exit.Signaled():
		how = fmt.Sprintf("was ended by signal %d", process.exit.Signal())
	}
	for i, cmd := range slices.Clone(context.queue) {
		switch cell := cmd.cell; {
		case cmd.exit != nil: // it is done, and only waits for a kill to finish
			continue
		case i > 0:
			cell.fail(notRun, "the code did not run, because its interpreter %s, and the context's state is gone", how)
			all.endCell(cmd, syscall.WaitStatus(syscall.SIGKILL))
		default:
			if cell.unresponsive {
				how = "was killed, since the code did not stop when it was interrupted"
			}
			cell.fail(interpreterEnded, "the %s interpreter %s. The context's state is gone; the next call starts afresh",
				context.key.language, how)
			all.endCell(cmd, *process.exit)
		}
	}
}
