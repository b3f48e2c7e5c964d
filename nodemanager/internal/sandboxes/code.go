package sandboxes

import (
	"context"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// RunCode is Exec for code in a context.
func (m *Manager) RunCode(ctx context.Context, req specs.CodeRequest) (result specs.CodeResult, err error) {
	limits := specs.ExecRequest{
		SandboxID:      req.SandboxID,
		TimeoutSeconds: req.TimeoutSeconds,
		WaitSeconds:    req.WaitSeconds,
		MaxOutputBytes: req.MaxOutputBytes,
	}
	err = m.command(ctx, limits, func(h handle, start wire.Request, _ []byte) error {
		start.Op, start.Context = wire.OpCode, wire.CodeContext{Language: req.Language, Name: req.Context, Reset: req.Reset}
		out, err := h.run(ctx, start, []byte(req.Code))
		result = specs.CodeResult{ExecResult: resultOf(start.ExecID, out), CodeOutcome: out.Outcome}
		return err
	})
	return result, err
}
