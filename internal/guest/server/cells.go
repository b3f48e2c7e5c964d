package server

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/interpreter"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// The names of the exceptions that the guest itself reports.
const (
	interpreterEnded = "InterpreterEnded"
	notRun           = "NotRun"
)

// cell is the part of a command that runs in a context, and has no process of its own.
type cell struct {
	context *codeContext
	code    []byte
	// begun closes once the code can be interrupted, and over when it has stopped.
	begun, over chan struct{}
	// lastPID is the newest process from before the cell.
	lastPID int
	// endedAt is how much output there was when the cell ended.
	endedAt wire.Cursor
	// unresponsive says that the interpreter is being killed, because an interrupt did not stop the code.
	unresponsive bool

	outcome  wire.CodeOutcome
	pictures []byte
	// keptBytes is the size of those two, once the cell has ended.
	keptBytes int
}

func (c *cell) size() int {
	if c == nil {
		return 0
	}
	return c.keptBytes
}

func (c *cell) forget() {
	if c != nil {
		c.outcome, c.pictures, c.keptBytes = wire.CodeOutcome{}, nil, 0
	}
}

func (c *cell) fail(name, format string, args ...any) {
	c.outcome.Exception, c.outcome.Message, c.outcome.Traceback = name, fmt.Sprintf(format, args...), ""
	if c.context.ended {
		c.outcome.StateLost, c.context.told = true, true
	}
}

// startCell queues code in its context, unless the request's ID is known.
func (all *commands) startCell(req *wire.Request, code []byte) (*command, error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if known, err := all.admit(req); known != nil || err != nil {
		return known, err
	}
	all.reapLocked() // the interpreter may have just died
	cmd := &command{id: req.ExecID, status: specs.StatusRunning, ended: make(chan struct{}), startedAt: time.Now()}
	if len(code) == 0 { // it only came to reset the context
		cmd.status = specs.StatusExited
		close(cmd.ended)
		all.remember(cmd)
		return cmd, nil
	}
	context, stateLost, err := all.contextFor(req)
	if err != nil {
		return nil, err
	}
	cmd.cell = &cell{context: context, code: append(code, 0), begun: make(chan struct{}), over: make(chan struct{})}
	cmd.cell.outcome.StateLost = stateLost
	all.count(cmd, req.Timeout)
	all.remember(cmd)
	if context.queue = append(context.queue, cmd); len(context.queue) == 1 {
		all.sendCell(cmd)
	} else {
		cmd.oomKillsBefore = all.oom.kills() // in case it ends in the queue
	}
	return cmd, nil
}

// sendCell gives the interpreter the code whose turn it is.
func (all *commands) sendCell(cmd *command) {
	context, code := cmd.cell.context, cmd.cell.code
	if before := context.latest; before != nil && before.hasMore(before.cell.endedAt) && before.hasMore(before.unread) {
		cmd.cell.outcome.LateOutputIn = before.id
	}
	context.latest, cmd.tree = cmd, context.process.tree
	cmd.oomKillsBefore = all.oom.kills()
	cmd.cell.lastPID, cmd.cell.code = all.pids.last(), nil
	go func() { _, _ = context.requests.Write(code) }() // if the interpreter has died, the cell says so
}

// endCell notes how a cell's code has stopped. The cell ends once no kill is under way.
func (all *commands) endCell(cmd *command, exit syscall.WaitStatus) {
	cmd.exit, cmd.cell.code = &exit, nil
	close(cmd.cell.over)
	all.finish(cmd)
}

// leaveContext is the last step of a cell. It starts the next.
func (all *commands) leaveContext(cmd *command) {
	cell, context := cmd.cell, cmd.cell.context
	cell.keptBytes = cap(cell.pictures) + len(cell.outcome.Value) + len(cell.outcome.Message) + len(cell.outcome.Traceback)
	all.kept += cell.keptBytes
	cell.endedAt = cmd.end()
	all.makeRoom(cmd, 0)
	context.queue = slices.DeleteFunc(context.queue, func(queued *command) bool { return queued == cmd })
	if cmd == context.latest && len(context.queue) > 0 && !context.ended {
		all.sendCell(context.queue[0])
	}
}

// running returns the cell whose code the interpreter has, or nil.
func (c *codeContext) running() *command {
	if c.latest == nil || c.latest.exit != nil {
		return nil
	}
	return c.latest
}

// takeReply reads a reply into the cell that runs. What a thread sends between cells is dropped.
func (all *commands) takeReply(context *codeContext, kind interpreter.Kind, payload *io.LimitedReader) error {
	content, err := readPayload(kind, payload)
	if err != nil {
		return err
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	cmd := context.running()
	if cmd == nil {
		return nil
	}
	text := func() string { return strings.ToValidUTF8(string(content), "\uFFFD") }
	switch cell := cmd.cell; kind {
	case interpreter.Begun:
		if !isClosed(cell.begun) {
			close(cell.begun)
		}
	case interpreter.Value:
		cell.outcome.Value = text()
	case interpreter.Exception:
		cell.outcome.Exception = fmt.Sprintf("%.200s", text())
	case interpreter.Message:
		cell.outcome.Message = text()
	case interpreter.Traceback:
		cell.outcome.Traceback = text()
	case interpreter.Picture:
		cell.addPicture(content)
	case interpreter.Done:
		exitCode, _ := strconv.ParseUint(string(content), 10, 8)
		exit := syscall.WaitStatus(exitCode << 8)
		if cmd.signal != 0 && (exitCode != 0 || cmd.kills > 0) {
			cmd.signal, exit = syscall.SIGINT, syscall.WaitStatus(syscall.SIGINT)
		}
		all.drain(context.process)
		all.endCell(cmd, exit)
	}
	return nil
}

func (c *cell) addPicture(picture []byte) {
	hasRoom := len(c.outcome.PictureSizes) < wire.MaxPictures && len(c.pictures)+len(picture) <= wire.MaxPictureBytes
	if len(picture) == 0 || !hasRoom {
		c.outcome.PicturesOmitted++
		return
	}
	c.pictures = slices.Concat(c.pictures, picture) // with no spare capacity
	c.outcome.PictureSizes = append(c.outcome.PictureSizes, len(picture))
}

// readPayload takes bounded memory. Of a long text it keeps the start and the end, and of too large a picture nothing.
func readPayload(kind interpreter.Kind, payload *io.LimitedReader) ([]byte, error) {
	if payload.N <= wire.MaxCodeText || (kind == interpreter.Picture && payload.N <= wire.MaxPictureBytes) {
		content := make([]byte, payload.N)
		_, err := io.ReadFull(payload, content)
		return content, err
	}
	var text buffer
	for piece := make([]byte, readSize); payload.N > 0; {
		n, err := payload.Read(piece)
		if err != nil {
			return nil, err
		}
		text.write(piece[:n], func(int) bool { return false })
	}
	if kind == interpreter.Picture {
		return nil, nil
	}
	content, _, _ := text.excerpt(wire.MaxCodeText, false)
	return content, nil
}

// outcomeOf returns what a cell has to say besides its output, or nil for any other command.
func outcomeOf(cmd *command) (_ *wire.CodeOutcome, pictures []byte) {
	switch cell := cmd.cell; {
	case cell == nil:
		return nil, nil
	case cmd.status != specs.StatusRunning:
		return new(cell.outcome), cell.pictures
	case cmd != cell.context.latest:
		return &wire.CodeOutcome{QueuedBehind: cell.context.latest.id}, nil
	default:
		return &wire.CodeOutcome{StateLost: cell.outcome.StateLost}, nil
	}
}

func isClosed(event <-chan struct{}) bool {
	select {
	case <-event:
		return true
	default:
		return false
	}
}
