package operations

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/specs"
)

// Gate stands between an adapter and its service. No operation is served but through it.
type Gate struct {
	// Allow says whether the caller may use a tool at all.
	Allow func(ctx context.Context, tool string) error
	// Refused is told of each call that is turned away before it reaches the service.
	// sandboxID and taskID are what the caller wrote, if anything.
	Refused func(ctx context.Context, tool, sandboxID, taskID string, err error)
	// Observe, if set, is told of every call when it has ended.
	Observe func(ctx context.Context, tool string, took time.Duration, err error)
}

// Pass runs serve if the caller may use op. readErr is a failure to get values.
func (g Gate) Pass(ctx context.Context, op *Op, values arguments.Values, readErr error, serve func() error) (err error) {
	if began := time.Now(); g.Observe != nil {
		defer func() { g.Observe(ctx, op.Tool, time.Since(began), err) }()
	}
	refusal := g.Allow(ctx, op.Tool)
	if refusal == nil {
		refusal = readErr
	}
	if refusal == nil {
		err := serve()
		if _, refused := errors.AsType[Refusal](err); !refused {
			return err
		}
		refusal = err
	}
	g.Refused(ctx, op.Tool, values.Text("sandbox_id"), values.Text("task_id"), refusal)
	return refusal
}

// Invoke passes a call that is not a stream to service.
func (g Gate) Invoke(ctx context.Context, service specs.Service, op *Op, values arguments.Values, readErr error) (result any, err error) {
	err = g.Pass(ctx, op, values, readErr, func() error {
		result, err = op.Invoke(ctx, service, values)
		return err
	})
	return result, err
}
