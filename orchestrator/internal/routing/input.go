package routing

import (
	"context"
	"fmt"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// feeding describes a write to a command. The audit log gets only its size, since it may answer a prompt for a password.
func feeding(op *operations.Operation, sandboxID, execID string, size int) intent {
	return intent{tool: op.Tool, sandboxID: sandboxID, execID: execID, detail: fmt.Sprint("(", size, " bytes of standard input)")}
}

// WriteStdin feeds a running command.
func (r *Router) WriteStdin(ctx context.Context, req specs.StdinRequest) (specs.StdinResult, error) {
	in := feeding(operations.WriteStdin.Operation, req.SandboxID, req.ExecID, len(req.Data))
	return serve(ctx, r, in, func(t *target) (specs.StdinResult, error) { return t.node(0).WriteStdin(ctx, req) })
}

// SendInput feeds a running command, and reads its answer.
func (r *Router) SendInput(ctx context.Context, req specs.InputRequest) (specs.InputResult, error) {
	in := feeding(operations.SendInput.Operation, req.SandboxID, req.ExecID, len(req.Text))
	return serve(ctx, r, in, func(t *target) (specs.InputResult, error) {
		return operations.SendInput.Call(ctx, t.node(operations.AnswerWaitOf(req.WaitSeconds)), req)
	})
}
