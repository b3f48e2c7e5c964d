package operations

import (
	"context"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/specs"
)

// Gate stands between an adapter, such as MCP or REST, and its service. Every call goes through it.
type Gate struct {
	// Allow says whether the caller may use a tool at all.
	Allow func(ctx context.Context, tool string) error
	// Refused is told of each call that is turned away before it reaches the service.
	// sandboxID and taskID are what the caller wrote, if anything.
	Refused func(ctx context.Context, tool, sandboxID, taskID string, err error)
	// Observe, if set, is told of every call when it has ended.
	Observe func(ctx context.Context, tool string, took time.Duration, err error)
}

// Call is a call as an adapter received it.
type Call struct {
	*Operation
	Values arguments.Values
	// ReadErr is the adapter's failure to read Values, if any.
	ReadErr error
}

// Pass runs serve if the caller may make call and service has its operation.
func (g Gate) Pass(ctx context.Context, service any, call Call, serve func() error) (err error) {
	if began := time.Now(); g.Observe != nil {
		defer func() { g.Observe(ctx, call.Tool, time.Since(began), err) }()
	}
	refusal := g.Allow(ctx, call.Tool)
	switch {
	case refusal != nil:
	case !call.ServedBy(service):
		refusal = specs.Errorf(specs.CodeUnsupported, "this server does not have %s", call.Name)
	case call.ReadErr != nil:
		refusal = call.ReadErr
	default:
		refusal = serve()
		if _, refused := errors.AsType[Refusal](refusal); !refused {
			return refusal
		}
	}
	g.Refused(ctx, call.Tool, call.Values.Text("sandbox_id"), call.Values.Text("task_id"), refusal)
	return refusal
}

// Invoke passes a call that is not a stream to service.
func (g Gate) Invoke(ctx context.Context, service any, call Call) (result any, err error) {
	err = g.Pass(ctx, service, call, func() error {
		result, err = call.invoke(ctx, service, call.Values)
		return err
	})
	return result, err
}
