package operations

import (
	"context"

	"github.com/cynode-dev/cynode/specs"
)

// Caller makes any operation that is not a stream. Its methods exist to build a specs.Service
// from it, so no later operation needs one: use Unary.Call.
type Caller func(ctx context.Context, op *Operation, request, result any) error

func (c Caller) Create(ctx context.Context, req specs.CreateRequest) (specs.Sandbox, error) {
	return Create.Call(ctx, c, req)
}

func (c Caller) Status(ctx context.Context, req specs.SandboxRequest) (specs.Sandbox, error) {
	return Status.Call(ctx, c, req)
}

func (c Caller) Renew(ctx context.Context, req specs.RenewRequest) (specs.Sandbox, error) {
	return Renew.Call(ctx, c, req)
}

func (c Caller) List(ctx context.Context, req specs.ListRequest) (specs.SandboxList, error) {
	return List.Call(ctx, c, req)
}

func (c Caller) Destroy(ctx context.Context, req specs.SandboxRequest) (specs.DestroyResult, error) {
	return Destroy.Call(ctx, c, req)
}

func (c Caller) Exec(ctx context.Context, req specs.ExecRequest) (specs.ExecResult, error) {
	return Exec.Call(ctx, c, req)
}

func (c Caller) Wait(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	return Wait.Call(ctx, c, req)
}

func (c Caller) StreamLogs(ctx context.Context, req specs.LogsRequest) (specs.Logs, error) {
	return StreamLogs.Call(ctx, c, req)
}

func (c Caller) WriteStdin(ctx context.Context, req specs.StdinRequest) (specs.StdinResult, error) {
	return WriteStdin.Call(ctx, c, req)
}

func (c Caller) Kill(ctx context.Context, req specs.KillRequest) (specs.KillResult, error) {
	return Kill.Call(ctx, c, req)
}

func (c Caller) Run(ctx context.Context, req specs.RunRequest) (specs.ExecResult, error) {
	return Run.Call(ctx, c, req)
}

func (c Caller) PutFile(ctx context.Context, req specs.PutFileRequest) (specs.Written, error) {
	return PutFile.Call(ctx, c, req)
}

func (c Caller) GetFile(ctx context.Context, req specs.GetFileRequest) (specs.FileContent, error) {
	return GetFile.Call(ctx, c, req)
}

func (c Caller) ListFiles(ctx context.Context, req specs.ListFilesRequest) (specs.FileList, error) {
	return ListFiles.Call(ctx, c, req)
}

func (c Caller) StatFile(ctx context.Context, req specs.PathRequest) (specs.FileInfo, error) {
	return StatFile.Call(ctx, c, req)
}

func (c Caller) DeleteFile(ctx context.Context, req specs.DeleteFileRequest) (specs.PathResult, error) {
	return DeleteFile.Call(ctx, c, req)
}

func (c Caller) ChmodFile(ctx context.Context, req specs.ChmodFileRequest) (specs.PathResult, error) {
	return ChmodFile.Call(ctx, c, req)
}

func (c Caller) MoveFile(ctx context.Context, req specs.MoveFileRequest) (specs.PathResult, error) {
	return MoveFile.Call(ctx, c, req)
}

func (c Caller) Snapshot(ctx context.Context, req specs.SnapshotRequest) (specs.Snapshot, error) {
	return Snapshot.Call(ctx, c, req)
}

func (c Caller) ListSnapshots(ctx context.Context, req specs.ListSnapshotsRequest) (specs.SnapshotList, error) {
	return ListSnapshots.Call(ctx, c, req)
}

func (c Caller) DeleteSnapshot(ctx context.Context, req specs.SnapshotName) (specs.SnapshotName, error) {
	return DeleteSnapshot.Call(ctx, c, req)
}

func (c Caller) ExposePort(ctx context.Context, req specs.ExposePortRequest) (specs.Preview, error) {
	return ExposePort.Call(ctx, c, req)
}
