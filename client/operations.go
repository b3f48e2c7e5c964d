package client

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// Create starts a sandbox. It lasts until it is destroyed, or has gone unused for its TTL.
func (c *Client) Create(ctx context.Context, req specs.CreateRequest) (specs.Sandbox, error) {
	return operations.Create.Call(ctx, c.api.Call, req)
}

// Status describes a sandbox.
func (c *Client) Status(ctx context.Context, req specs.SandboxRequest) (specs.Sandbox, error) {
	return operations.Status.Call(ctx, c.api.Call, req)
}

// Renew restarts a sandbox's TTL.
func (c *Client) Renew(ctx context.Context, req specs.RenewRequest) (specs.Sandbox, error) {
	return operations.Renew.Call(ctx, c.api.Call, req)
}

// List returns one page of the token's live sandboxes.
func (c *Client) List(ctx context.Context, req specs.ListRequest) (specs.SandboxList, error) {
	return operations.List.Call(ctx, c.api.Call, req)
}

// Destroy ends a sandbox and deletes its files.
func (c *Client) Destroy(ctx context.Context, req specs.SandboxRequest) (specs.DestroyResult, error) {
	return operations.Destroy.Call(ctx, c.api.Call, req)
}

// Run runs a program in a new sandbox, and then destroys that.
func (c *Client) Run(ctx context.Context, req specs.RunRequest) (specs.ExecResult, error) {
	return operations.Run.Call(ctx, c.api.Call, req)
}

// Exec runs a command. If it outlasts the wait, the result has the status running, and [Client.Wait] goes on.
func (c *Client) Exec(ctx context.Context, req specs.ExecRequest) (specs.ExecResult, error) {
	return operations.Exec.Call(ctx, c.api.Call, req)
}

// Wait waits for a command that is already running.
func (c *Client) Wait(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	return operations.Wait.Call(ctx, c.api.Call, req)
}

// StreamLogs returns one page of output, from a cursor on.
func (c *Client) StreamLogs(ctx context.Context, req specs.LogsRequest) (specs.Logs, error) {
	return operations.StreamLogs.Call(ctx, c.api.Call, req)
}

// WriteStdin writes bytes to a command's standard input.
func (c *Client) WriteStdin(ctx context.Context, req specs.StdinRequest) (specs.StdinResult, error) {
	return operations.WriteStdin.Call(ctx, c.api.Call, req)
}

// SendInput writes text to a command, and waits for what it prints next.
func (c *Client) SendInput(ctx context.Context, req specs.InputRequest) (specs.InputResult, error) {
	return operations.SendInput.Call(ctx, c.api.Call, req)
}

// Kill signals a command and every process that it started.
func (c *Client) Kill(ctx context.Context, req specs.KillRequest) (specs.KillResult, error) {
	return operations.Kill.Call(ctx, c.api.Call, req)
}

// RunCode runs code in an interpreter that keeps its state between calls.
func (c *Client) RunCode(ctx context.Context, req specs.CodeRequest) (specs.CodeResult, error) {
	return operations.RunCode.Call(ctx, c.api.Call, req)
}

// PutFile writes a small file. [Client.Upload] takes any size.
func (c *Client) PutFile(ctx context.Context, req specs.PutFileRequest) (specs.Written, error) {
	return operations.PutFile.Call(ctx, c.api.Call, req)
}

// GetFile reads one page of a file. [Client.Download] gives all of it.
func (c *Client) GetFile(ctx context.Context, req specs.GetFileRequest) (specs.FileContent, error) {
	return operations.GetFile.Call(ctx, c.api.Call, req)
}

// EditFile replaces text in a file.
func (c *Client) EditFile(ctx context.Context, req specs.EditFileRequest) (specs.EditResult, error) {
	return operations.EditFile.Call(ctx, c.api.Call, req)
}

// SearchFiles finds the lines that match a pattern.
func (c *Client) SearchFiles(ctx context.Context, req specs.SearchFilesRequest) (specs.SearchResult, error) {
	return operations.SearchFiles.Call(ctx, c.api.Call, req)
}

// ListFiles lists a folder.
func (c *Client) ListFiles(ctx context.Context, req specs.ListFilesRequest) (specs.FileList, error) {
	return operations.ListFiles.Call(ctx, c.api.Call, req)
}

// StatFile describes a file or a folder.
func (c *Client) StatFile(ctx context.Context, req specs.PathRequest) (specs.FileInfo, error) {
	return operations.StatFile.Call(ctx, c.api.Call, req)
}

// DeleteFile deletes a file or a folder.
func (c *Client) DeleteFile(ctx context.Context, req specs.DeleteFileRequest) (specs.PathResult, error) {
	return operations.DeleteFile.Call(ctx, c.api.Call, req)
}

// ChmodFile changes a file's permissions.
func (c *Client) ChmodFile(ctx context.Context, req specs.ChmodFileRequest) (specs.PathResult, error) {
	return operations.ChmodFile.Call(ctx, c.api.Call, req)
}

// MoveFile moves or renames a file or a folder.
func (c *Client) MoveFile(ctx context.Context, req specs.MoveFileRequest) (specs.PathResult, error) {
	return operations.MoveFile.Call(ctx, c.api.Call, req)
}

// Snapshot saves a sandbox's files, for [Client.Create] to start copies from.
func (c *Client) Snapshot(ctx context.Context, req specs.SnapshotRequest) (specs.Snapshot, error) {
	return operations.Snapshot.Call(ctx, c.api.Call, req)
}

// ListSnapshots returns one page of the token's snapshots.
func (c *Client) ListSnapshots(ctx context.Context, req specs.ListSnapshotsRequest) (specs.SnapshotList, error) {
	return operations.ListSnapshots.Call(ctx, c.api.Call, req)
}

// DeleteSnapshot deletes a snapshot.
func (c *Client) DeleteSnapshot(ctx context.Context, req specs.SnapshotName) (specs.SnapshotName, error) {
	return operations.DeleteSnapshot.Call(ctx, c.api.Call, req)
}

// ExposePort returns a URL for a web server in a sandbox.
func (c *Client) ExposePort(ctx context.Context, req specs.ExposePortRequest) (specs.Preview, error) {
	return operations.ExposePort.Call(ctx, c.api.Call, req)
}
