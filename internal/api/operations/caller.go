package operations

import (
	"context"

	"github.com/cynode-dev/cynode/specs"
)

// Caller makes any operation that is not a stream. Its methods are those of specs.Service.
type Caller func(ctx context.Context, op *Op, request, result any) error

func typed[Res any](ctx context.Context, c Caller, op *Op, request any) (result Res, err error) {
	err = c(ctx, op, request, &result)
	return result, err
}

func (c Caller) Create(ctx context.Context, req specs.CreateRequest) (specs.Sandbox, error) {
	return typed[specs.Sandbox](ctx, c, Create, req)
}

func (c Caller) Status(ctx context.Context, req specs.SandboxRequest) (specs.Sandbox, error) {
	return typed[specs.Sandbox](ctx, c, Status, req)
}

func (c Caller) Renew(ctx context.Context, req specs.RenewRequest) (specs.Sandbox, error) {
	return typed[specs.Sandbox](ctx, c, Renew, req)
}

func (c Caller) List(ctx context.Context, req specs.ListRequest) (specs.SandboxList, error) {
	return typed[specs.SandboxList](ctx, c, List, req)
}

func (c Caller) Destroy(ctx context.Context, req specs.SandboxRequest) (specs.DestroyResult, error) {
	return typed[specs.DestroyResult](ctx, c, Destroy, req)
}

func (c Caller) Exec(ctx context.Context, req specs.ExecRequest) (specs.ExecResult, error) {
	return typed[specs.ExecResult](ctx, c, Exec, req)
}

func (c Caller) Wait(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	return typed[specs.ExecResult](ctx, c, Wait, req)
}

func (c Caller) StreamLogs(ctx context.Context, req specs.LogsRequest) (specs.Logs, error) {
	return typed[specs.Logs](ctx, c, StreamLogs, req)
}

func (c Caller) WriteStdin(ctx context.Context, req specs.StdinRequest) (specs.StdinResult, error) {
	return typed[specs.StdinResult](ctx, c, WriteStdin, req)
}

func (c Caller) Kill(ctx context.Context, req specs.KillRequest) (specs.KillResult, error) {
	return typed[specs.KillResult](ctx, c, Kill, req)
}

func (c Caller) Run(ctx context.Context, req specs.RunRequest) (specs.ExecResult, error) {
	return typed[specs.ExecResult](ctx, c, Run, req)
}

func (c Caller) PutFile(ctx context.Context, req specs.PutFileRequest) (specs.Written, error) {
	return typed[specs.Written](ctx, c, PutFile, req)
}

func (c Caller) GetFile(ctx context.Context, req specs.GetFileRequest) (specs.FileContent, error) {
	return typed[specs.FileContent](ctx, c, GetFile, req)
}

func (c Caller) ListFiles(ctx context.Context, req specs.ListFilesRequest) (specs.FileList, error) {
	return typed[specs.FileList](ctx, c, ListFiles, req)
}

func (c Caller) StatFile(ctx context.Context, req specs.PathRequest) (specs.FileInfo, error) {
	return typed[specs.FileInfo](ctx, c, StatFile, req)
}

func (c Caller) DeleteFile(ctx context.Context, req specs.DeleteFileRequest) (specs.PathResult, error) {
	return typed[specs.PathResult](ctx, c, DeleteFile, req)
}

func (c Caller) ChmodFile(ctx context.Context, req specs.ChmodFileRequest) (specs.PathResult, error) {
	return typed[specs.PathResult](ctx, c, ChmodFile, req)
}

func (c Caller) MoveFile(ctx context.Context, req specs.MoveFileRequest) (specs.PathResult, error) {
	return typed[specs.PathResult](ctx, c, MoveFile, req)
}

func (c Caller) Snapshot(ctx context.Context, req specs.SnapshotRequest) (specs.Snapshot, error) {
	return typed[specs.Snapshot](ctx, c, Snapshot, req)
}

func (c Caller) ListSnapshots(ctx context.Context, req specs.ListSnapshotsRequest) (specs.SnapshotList, error) {
	return typed[specs.SnapshotList](ctx, c, ListSnapshots, req)
}

func (c Caller) DeleteSnapshot(ctx context.Context, req specs.SnapshotName) (specs.SnapshotName, error) {
	return typed[specs.SnapshotName](ctx, c, DeleteSnapshot, req)
}

func (c Caller) ExposePort(ctx context.Context, req specs.ExposePortRequest) (specs.Preview, error) {
	return typed[specs.Preview](ctx, c, ExposePort, req)
}
