// Package specs is CyNode's contract: the sandbox operations, their wire types and error
// codes, and the payloads that nodes and the orchestrator exchange.
//
// Request fields carry tags from which the MCP schemas, the OpenAPI document and the tool
// reference are made: doc describes a field, enum lists its values, and a field without
// omitempty or omitzero is required.
package specs

import (
	"context"
	"io"
)

// Service is the sandbox API. A node implements it on containers, the orchestrator by routing to
// nodes. It never gains a method, nor do the interfaces in it, so that other implementations keep
// compiling. Later operations get small interfaces of their own, which a Service may also implement.
type Service interface {
	Lifecycle
	Commands
	Files
	Streams
	Snapshots
	Interactive
}

// Lifecycle makes, finds and ends sandboxes.
type Lifecycle interface {
	Create(context.Context, CreateRequest) (Sandbox, error)
	Status(context.Context, SandboxRequest) (Sandbox, error)
	Renew(context.Context, RenewRequest) (Sandbox, error)
	List(context.Context, ListRequest) (SandboxList, error)
	Destroy(context.Context, SandboxRequest) (DestroyResult, error)
}

// Commands runs programs. A non-zero exit or a timeout is a result, not an error.
type Commands interface {
	Exec(context.Context, ExecRequest) (ExecResult, error)
	Wait(context.Context, WaitRequest) (ExecResult, error)
	StreamLogs(context.Context, LogsRequest) (Logs, error)
	WriteStdin(context.Context, StdinRequest) (StdinResult, error)
	Kill(context.Context, KillRequest) (KillResult, error)
	Run(context.Context, RunRequest) (ExecResult, error)
}

// Files reads and changes a sandbox's files as the sandbox's user.
type Files interface {
	PutFile(context.Context, PutFileRequest) (Written, error)
	GetFile(context.Context, GetFileRequest) (FileContent, error)
	ListFiles(context.Context, ListFilesRequest) (FileList, error)
	StatFile(context.Context, PathRequest) (FileInfo, error)
	DeleteFile(context.Context, DeleteFileRequest) (PathResult, error)
	ChmodFile(context.Context, ChmodFileRequest) (PathResult, error)
	MoveFile(context.Context, MoveFileRequest) (PathResult, error)
}

// Streams moves data of any size in constant memory. Folders travel as tar archives.
// A reader that ends early returns an error, never io.EOF.
type Streams interface {
	ExecStream(ctx context.Context, req ExecRequest, emit func(ExecEvent) error) error
	Upload(ctx context.Context, req UploadRequest, content io.Reader) (Written, error)
	Download(ctx context.Context, req PathRequest) (io.ReadCloser, error)
	UploadFolder(ctx context.Context, req PathRequest, archive io.Reader) (Written, error)
	DownloadFolder(ctx context.Context, req PathRequest) (io.ReadCloser, error)
}

// Snapshots saves sandboxes' files, for Create to start copies from.
type Snapshots interface {
	Snapshot(context.Context, SnapshotRequest) (Snapshot, error)
	ListSnapshots(context.Context, ListSnapshotsRequest) (SnapshotList, error)
	DeleteSnapshot(context.Context, SnapshotName) (SnapshotName, error)
}

// Interactive lets people into a sandbox.
type Interactive interface {
	ExposePort(context.Context, ExposePortRequest) (Preview, error)
	// Connect opens a TCP connection, which outlives ctx. It cannot be half closed.
	Connect(ctx context.Context, req PortRequest) (io.ReadWriteCloser, error)
	// Terminal returns when the program has ended. Ending ctx hangs the terminal up.
	Terminal(ctx context.Context, req TerminalRequest, input <-chan TerminalInput, emit func(ExecEvent) error) error
}
