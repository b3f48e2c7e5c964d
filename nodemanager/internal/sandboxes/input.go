package sandboxes

import (
	"context"
	"maps"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// ttySize is wide, so that few lines are wrapped.
var ttySize = specs.TerminalSize{Rows: 50, Cols: 200}

// ttyEnvironment asks programs for plain text, since no screen shows what they would draw.
func ttyEnvironment(own map[string]string) map[string]string {
	env := map[string]string{"TERM": "dumb", "PAGER": "cat"}
	maps.Copy(env, own)
	return env
}

// WriteStdin feeds a running command.
func (m *Manager) WriteStdin(ctx context.Context, req specs.StdinRequest) (specs.StdinResult, error) {
	return withGuest(ctx, m, req.SandboxID, func(client *guest.Client) (specs.StdinResult, error) {
		typed, err := client.WriteStdin(ctx, wire.OpStdin, req)
		return typed.StdinResult, err
	})
}

// SendInput feeds a running command, and reads its answer.
func (m *Manager) SendInput(ctx context.Context, req specs.InputRequest) (specs.InputResult, error) {
	cursor, err := operations.ParseCursor(req.Cursor)
	if err != nil {
		return specs.InputResult{}, err
	}
	waitUntil := time.Now().Add(operations.AnswerWaitOf(req.WaitSeconds))
	return withHandle(ctx, m, req.SandboxID, func(h handle) (specs.InputResult, error) {
		typed, err := h.WriteStdin(ctx, wire.OpType, specs.StdinRequest{ExecID: req.ExecID, Data: []byte(req.Text), Close: req.Close})
		if err != nil {
			return specs.InputResult{}, err
		}
		read := wire.Request{
			Op:     wire.OpAnswer,
			ExecID: req.ExecID,
			Cursor: cursor,
			Limit:  operations.OutputLimitOf(req.MaxOutputBytes),
			Prompt: wire.Prompt{Text: req.Text[:min(len(req.Text), wire.MaxEcho)], Since: typed.End},
		}
		if req.Cursor == "" {
			read.Cursor = typed.Unread
		}
		if typed.WrittenBytes == 0 && !req.Close { // nothing was asked, so any unread output is the answer
			read.Prompt = wire.Prompt{Since: read.Cursor}
		}
		out, err := h.readSettled(ctx, read, waitUntil)
		return specs.InputResult{Logs: logsOf(req.ExecID, out), StdinResult: typed.StdinResult}, err
	})
}

// runToPrompt starts a command that takes input, and waits only until it seems to ask for some.
func (h handle) runToPrompt(ctx context.Context, start wire.Request, stdin []byte) (guest.Output, error) {
	waitUntil := time.Now().Add(start.Wait)
	start.Wait = 0
	if out, err := h.settledOutput(ctx, start, stdin); err != nil || out.Status != specs.StatusRunning {
		return out, err
	}
	read := wire.Request{Op: wire.OpAnswer, ExecID: start.ExecID, Limit: start.Limit}
	// Where this fails, as on an older guest, the plain wait takes its place.
	if _, err := h.readStarted(ctx, read, waitUntil); err == nil {
		waitUntil = time.Now()
	}
	return h.readSettled(ctx, resultRequest(start), waitUntil)
}
