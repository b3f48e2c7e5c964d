package admin

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// watchRecordsPerSecond allows one audit record in ten minutes, because a page that shows output asks every second.
const watchRecordsPerSecond = 1.0 / 600

func (a *API) watchCommand(ctx context.Context, req adminapi.CommandName) (specs.ExecResult, error) {
	if err := operations.CheckName("exec_id", req.ExecID); err != nil {
		return specs.ExecResult{}, err
	}
	found, err := a.sandbox(ctx, req.SandboxID)
	if err == nil {
		err = a.recordWatching(ctx, found, req.ExecID)
	}
	if err != nil {
		return specs.ExecResult{}, err
	}
	return a.Router.Watch(ctx, found, req.ExecID)
}

// recordWatching audits that the caller reads a sandbox's output, unless it has just done so.
func (a *API) recordWatching(ctx context.Context, watched store.Sandbox, execID string) error {
	due := a.watchRecords.Bucket(auth.Caller.From(ctx).ID+" "+watched.SandboxID, watchRecordsPerSecond, 1)
	if due.Tokens() < 1 {
		return nil
	}
	record := a.recordAbout(ctx, "sandbox.watch", watched)
	record.ExecID = execID
	if err := record.Begin(); err != nil {
		return err
	}
	record.End(nil)
	due.Allow() // only now, so that nothing is read before a record is durable
	return nil
}
