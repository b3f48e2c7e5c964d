package routing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/preview"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// maxPreviews bounds a sandbox's URLs that have not expired.
const maxPreviews = 64

// ExposePort makes a URL for a port of a sandbox.
func (r *Router) ExposePort(ctx context.Context, req specs.ExposePortRequest) (specs.Preview, error) {
	in := intent{tool: operations.ExposePort.Tool, sandboxID: req.SandboxID, detail: fmt.Sprint("port ", req.Port)}
	return serve(ctx, r, in, func(t *target) (specs.Preview, error) {
		node, err := r.Store.Node(ctx, t.NodeID)
		if err != nil {
			return specs.Preview{}, auth.Unavailable(err)
		}
		domain := cmp.Or(node.Capabilities.WorkerAPI.PreviewDomain, r.PreviewDomain)
		if !yamlconfig.IsDomain(domain) {
			return specs.Preview{}, specs.Errorf(specs.CodePolicyDenied, "previews are off (preview_domain of the orchestrator, or worker_api.preview_domain in node.yaml)")
		}
		made, err := t.node(0).ExposePort(ctx, req)
		if err != nil {
			return made, err
		}
		var key string
		made.URL, key = preview.NewURL(r.PublicURL, domain)
		made.ExpiresAt = time.Now().Add(time.Duration(cmp.Or(req.TTLSeconds, operations.DefaultPreviewSeconds)) * time.Second).UTC().Truncate(time.Millisecond)
		err = r.Store.AddPreview(ctx, t.Owner, key, store.Preview{PortRequest: specs.PortRequest{SandboxID: t.SandboxID, Port: req.Port}, ExpiresAt: made.ExpiresAt}, maxPreviews)
		if errors.Is(err, store.ErrQuota) {
			return made, specs.Errorf(specs.CodeResourceLimit, "the sandbox has %d URLs, which is the limit; use one of them", maxPreviews)
		} else if err != nil {
			return made, auth.Unavailable(err)
		}
		return made, nil
	})
}

// Connect opens a connection to a port of a sandbox.
func (r *Router) Connect(ctx context.Context, req specs.PortRequest) (io.ReadWriteCloser, error) {
	in := intent{
		tool:      operations.Connect.Tool,
		sandboxID: req.SandboxID,
		detail:    fmt.Sprint("connection to port ", req.Port),
	}
	return serve(ctx, r, in, func(t *target) (io.ReadWriteCloser, error) {
		return t.dial(ctx, req)
	})
}

// DialPreview is Connect for a visitor, whom the caller has admitted and audited.
func (r *Router) DialPreview(ctx context.Context, req specs.PortRequest) (net.Conn, error) {
	found, err := r.Store.Sandbox(ctx, req.SandboxID)
	if err != nil {
		return nil, auth.Unavailable(err)
	}
	t := r.targetOf(ctx, found, nil)
	if err := t.usable(); err != nil {
		return nil, err
	}
	return t.dial(ctx, req)
}

func (t *target) dial(ctx context.Context, req specs.PortRequest) (socket *rest.Socket, err error) {
	ctx, cancel := context.WithTimeout(ctx, nodeTimeout)
	defer cancel()
	err = t.stream(ctx, operations.Connect.Operation, req, always, func(client *rest.Client) error {
		socket, err = client.Dial(ctx, operations.Connect.Path, req)
		return err
	})
	return socket, err
}

// Terminal is logged as one command, with what it showed but not what was typed.
func (r *Router) Terminal(ctx context.Context, req specs.TerminalRequest, input <-chan specs.TerminalInput, emit func(specs.ExecEvent) error) error {
	in := starting(specs.ExecRequest{SandboxID: req.SandboxID, Command: "(terminal) " + cmp.Or(req.Command, "shell")})
	_, err := serve(ctx, r, in, func(t *target) (struct{}, error) {
		started := false
		// A terminal that was cut has been hung up, so there is nothing to go back to.
		err := t.stream(ctx, operations.Terminal.Operation, req, never, func(client *rest.Client) error {
			return client.Service().Terminal(callctx.Assigned.With(ctx, callctx.Assignment{ExecID: in.execID}), req, input, func(event specs.ExecEvent) error {
				if started = true; event.Type == specs.EventEnded {
					t.record.Outcome, t.record.ExitCode = string(event.Status), event.ExitCode
				}
				return emit(event)
			})
		})
		if !started {
			return struct{}{}, r.lostTrack(t, in.execID, err)
		}
		r.follow(t.SandboxID, in.execID)
		return struct{}{}, err
	})
	return err
}
