package sandboxes

import (
	"cmp"
	"context"
	"io"

	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const bestShell = "command -v bash >/dev/null && exec bash; exec sh"

// Terminal runs a command on a pseudo-terminal, for as long as policy lets any command run.
func (m *Manager) Terminal(ctx context.Context, req specs.TerminalRequest, input <-chan specs.TerminalInput, emit func(specs.ExecEvent) error) error {
	exec := specs.ExecRequest{
		SandboxID:      req.SandboxID,
		Command:        cmp.Or(req.Command, bestShell),
		Env:            map[string]string{"TERM": cmp.Or(req.Term, "xterm")},
		User:           req.User,
		TimeoutSeconds: m.Policy().Longest().Value,
	}
	return m.command(ctx, exec, func(h handle, start wire.Request, _ []byte) error {
		start.Size = req.TerminalSize
		return h.Terminal(ctx, start, input, emit)
	})
}

// Connect reaches a port of a sandbox. Traffic on the connection keeps the sandbox alive, and silence does not.
func (m *Manager) Connect(ctx context.Context, req specs.PortRequest) (io.ReadWriteCloser, error) {
	if req.Port == wire.InferencePort || req.Port == wire.EgressPort {
		return nil, specs.Errorf(specs.CodePolicyDenied, "port %d is the sandbox's way to inference or egress, and cannot be exposed", req.Port)
	}
	return withGuest(ctx, m, req.SandboxID, func(client *guest.Client) (io.ReadWriteCloser, error) {
		conn, err := client.Connect(ctx, req.Port)
		if err != nil {
			return nil, err
		}
		return m.countingAsUse(req.SandboxID, conn), nil
	})
}

// ExposePort says whether the port may be exposed, and listens. The orchestrator makes the URL.
func (m *Manager) ExposePort(ctx context.Context, req specs.ExposePortRequest) (specs.Preview, error) {
	conn, err := m.Connect(ctx, specs.PortRequest{SandboxID: req.SandboxID, Port: req.Port})
	if err == nil {
		return specs.Preview{Listening: true}, conn.Close()
	}
	if specs.CodeOf(err) == specs.CodeNotFound {
		err = nil
	}
	return specs.Preview{}, err
}
