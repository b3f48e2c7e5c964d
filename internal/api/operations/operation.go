// Package operations is the table of sandbox operations. The MCP tools, the REST routes, their
// clients and their documents are all made from it.
package operations

import (
	"context"
	"net/http"
	"reflect"
	"slices"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/specs"
)

// Scope is a group of operations that a signed token may be limited to.
type Scope string

// The scopes of sandbox operations.
const (
	ScopeLifecycle Scope = "lifecycle"
	ScopeExec      Scope = "exec"
	ScopeFiles     Scope = "files"
)

// Effect is what an operation does to a sandbox.
type Effect int

// The effects, as MCP's annotations tell them apart.
const (
	Reads    Effect = iota
	Adds            // changes something and loses nothing
	Replaces        // may lose data; a repeat changes nothing more
	Acts            // may lose data; a repeat acts again
)

// Op is one operation.
type Op struct {
	// Tool is the MCP name. An operation that only REST has counts as that tool in
	// allowlists and in the audit log.
	Tool         string
	RESTOnly     bool
	Method, Path string
	Scope        Scope
	Effect       Effect
	Description  string

	Request, Result reflect.Type
	// BodyType and ReplyType are the media types of what a stream takes and gives.
	BodyType, ReplyType string

	// Invoke is nil for streams, which the REST adapter serves by hand.
	Invoke func(context.Context, specs.Service, arguments.Values) (any, error)
}

func define[Req, Res any](method func(specs.Service, context.Context, Req) (Res, error), op Op) *Op {
	op.Request, op.Result = reflect.TypeFor[Req](), reflect.TypeFor[Res]()
	op.Invoke = func(ctx context.Context, service specs.Service, values arguments.Values) (any, error) {
		req, err := Read[Req](values)
		if err != nil {
			return nil, Refusal{err}
		}
		return method(service, ctx, req)
	}
	return &op
}

// Refusal is a failure from before the service was called.
type Refusal struct{ Err error }

func (r Refusal) Error() string { return r.Err.Error() }
func (r Refusal) Unwrap() error { return r.Err }

// Read decodes and checks a request.
func Read[Req any](values arguments.Values) (req Req, err error) {
	if err := values.Decode(&req); err != nil {
		return req, err
	}
	return req, check(req)
}

const (
	sandboxes = "/v1/sandboxes"
	sandbox   = sandboxes + "/:sandbox_id"
	snapshots = "/v1/snapshots"
)

// The operations.
var (
	Create = define(specs.Service.Create, Op{
		Tool: "sandbox.create", Method: http.MethodPost, Path: sandboxes, Scope: ScopeLifecycle, Effect: Adds,
		Description: "Start a Linux sandbox and get its sandbox_id. Every argument is optional. Files stay between calls. Destroy it when done.",
	})
	Exec = define(specs.Service.Exec, Op{
		Tool: "sandbox.exec", Method: http.MethodPost, Path: sandbox + "/execs", Scope: ScopeExec, Effect: Acts,
		Description: "Run a command in a sandbox and get its output and exit code. Each call is a new shell: cd and export do not carry over. If status is running, read on with stream_logs.",
	})
	Run = define(specs.Service.Run, Op{
		Tool: "sandbox.run", Method: http.MethodPost, Path: "/v1/run", Scope: ScopeLifecycle, Effect: Adds,
		Description: "Run a short program in a new sandbox, get its output, and remove the sandbox. The image must have the language.",
	})
	StreamLogs = define(specs.Service.StreamLogs, Op{
		Tool: "sandbox.stream_logs", Method: http.MethodGet, Path: sandbox + "/logs", Scope: ScopeExec,
		Description: "Read a command's output from a cursor on. Returns as soon as there is new output or the command ends.",
	})
	Wait = define(specs.Service.Wait, Op{
		Tool: StreamLogs.Tool, RESTOnly: true, Method: http.MethodGet, Path: sandbox + "/execs/:exec_id", Scope: ScopeExec,
		Description: "Wait for a command's end and get its result.",
	})
	WriteStdin = define(specs.Service.WriteStdin, Op{
		Tool: Exec.Tool, RESTOnly: true, Method: http.MethodPost, Path: sandbox + "/execs/:exec_id/stdin", Scope: ScopeExec, Effect: Acts,
		Description: "Write to the standard input of a command that was started with stdin_open. It waits up to 20 seconds for the command to read.",
	})
	Kill = define(specs.Service.Kill, Op{
		Tool: "sandbox.kill", Method: http.MethodPost, Path: sandbox + "/execs/:exec_id/kill", Scope: ScopeExec, Effect: Replaces,
		Description: "Stop a command and every process that it started.",
	})
	PutFile = define(specs.Service.PutFile, Op{
		Tool: "sandbox.put_file", Method: http.MethodPut, Path: sandbox + "/file", Scope: ScopeFiles, Effect: Replaces,
		Description: "Write a file, replacing any that is there. Missing folders are created.",
	})
	GetFile = define(specs.Service.GetFile, Op{
		Tool: "sandbox.get_file", Method: http.MethodGet, Path: sandbox + "/file", Scope: ScopeFiles,
		Description: "Read a file: text as utf8, other data as base64, a picture as an image. If truncated, call again with offset set to next_offset.",
	})
	ListFiles = define(specs.Service.ListFiles, Op{
		Tool: "sandbox.list_files", Method: http.MethodGet, Path: sandbox + "/files", Scope: ScopeFiles,
		Description: "List a folder, or find files by glob.",
	})
	StatFile = define(specs.Service.StatFile, Op{
		Tool: "sandbox.stat_file", Method: http.MethodGet, Path: sandbox + "/file/stat", Scope: ScopeFiles,
		Description: "Get a path's type, size, permissions and time of change.",
	})
	DeleteFile = define(specs.Service.DeleteFile, Op{
		Tool: "sandbox.delete_file", Method: http.MethodDelete, Path: sandbox + "/file", Scope: ScopeFiles, Effect: Acts,
		Description: "Delete a file or folder.",
	})
	ChmodFile = define(specs.Service.ChmodFile, Op{
		Tool: "sandbox.chmod_file", Method: http.MethodPost, Path: sandbox + "/file/chmod", Scope: ScopeFiles, Effect: Replaces,
		Description: "Change the permissions of a file or folder.",
	})
	MoveFile = define(specs.Service.MoveFile, Op{
		Tool: "sandbox.move_file", Method: http.MethodPost, Path: sandbox + "/file/move", Scope: ScopeFiles, Effect: Acts,
		Description: "Move or rename a file or folder.",
	})
	Status = define(specs.Service.Status, Op{
		Tool: "sandbox.status", Method: http.MethodGet, Path: sandbox, Scope: ScopeLifecycle,
		Description: "Get a sandbox's state and when it expires.",
	})
	Renew = define(specs.Service.Renew, Op{
		Tool: "sandbox.renew", Method: http.MethodPost, Path: sandbox + "/renew", Scope: ScopeLifecycle, Effect: Adds,
		Description: "Keep an idle sandbox for longer.",
	})
	List = define(specs.Service.List, Op{
		Tool: "sandbox.list", Method: http.MethodGet, Path: sandboxes, Scope: ScopeLifecycle,
		Description: "List your live sandboxes.",
	})
	Destroy = define(specs.Service.Destroy, Op{
		Tool: "sandbox.destroy", Method: http.MethodDelete, Path: sandbox, Scope: ScopeLifecycle, Effect: Replaces,
		Description: "Remove a sandbox with its files and processes.",
	})
	Snapshot = define(specs.Service.Snapshot, Op{
		Tool: "sandbox.snapshot", Method: http.MethodPost, Path: sandbox + "/snapshots", Scope: ScopeLifecycle, Effect: Adds,
		Description: "Save a sandbox's files. Pass the snapshot_id to create to start independent copies. Processes, memory and env are not saved.",
	})
	ListSnapshots = define(specs.Service.ListSnapshots, Op{
		Tool: "sandbox.list_snapshots", Method: http.MethodGet, Path: snapshots, Scope: ScopeLifecycle,
		Description: "List your snapshots.",
	})
	DeleteSnapshot = define(specs.Service.DeleteSnapshot, Op{
		Tool: "sandbox.delete_snapshot", Method: http.MethodDelete, Path: snapshots + "/:snapshot_id", Scope: ScopeLifecycle, Effect: Replaces,
		Description: "Delete a snapshot. Sandboxes that started from it run on.",
	})
	ExposePort = define(specs.Service.ExposePort, Op{
		Tool: "sandbox.expose_port", Method: http.MethodPost, Path: sandbox + "/previews", Scope: ScopeExec, Effect: Adds,
		Description: "Get a URL at which a person can open a web server that runs in the sandbox. Anyone who has the URL can use it.",
	})
)

// The media types of streams.
const (
	NDJSON = "application/x-ndjson"
	Bytes  = "application/octet-stream"
	Tar    = "application/x-tar"
)

func stream[Req, Res any](like *Op, method, path, bodyType, replyType, description string) *Op {
	return &Op{
		Tool: like.Tool, RESTOnly: true, Method: method, Path: sandbox + path, Scope: like.Scope, Effect: like.Effect, Description: description,
		Request: reflect.TypeFor[Req](), Result: reflect.TypeFor[Res](), BodyType: bodyType, ReplyType: replyType,
	}
}

// The operations that move data of any size.
var (
	ExecStream = stream[specs.ExecRequest, specs.ExecEvent](Exec, http.MethodPost, "/stream", "", NDJSON,
		"Run a command and get its exact output as it comes, one event a line. Hanging up kills the command.")
	Upload = stream[specs.UploadRequest, specs.Written](PutFile, http.MethodPut, "/content", Bytes, "",
		"Write a file of any size from the body.")
	Download = stream[specs.PathRequest, []byte](GetFile, http.MethodGet, "/content", "", Bytes,
		"Read a file of any size.")
	UploadFolder = stream[specs.PathRequest, specs.Written](PutFile, http.MethodPut, "/folder", Tar, "",
		"Unpack a tar archive into a folder.")
	DownloadFolder = stream[specs.PathRequest, []byte](GetFile, http.MethodGet, "/folder", "", Tar,
		"Read a folder as a tar archive.")
	Terminal = stream[specs.TerminalRequest, specs.ExecEvent](Exec, http.MethodGet, "/terminal", "", NDJSON,
		"A WebSocket to a program on a pseudo-terminal. Binary messages carry JSON lines: data, rows and cols in, events out.")
	Connect = stream[specs.PortRequest, []byte](ExposePort, http.MethodGet, "/ports/:port", "", Bytes,
		"A WebSocket whose binary messages are a TCP connection to a port of the sandbox's localhost.")
)

// All lists every operation, the tools in the order that a model should meet them.
var All = []*Op{
	Create, Exec, Run, StreamLogs, Kill, PutFile, GetFile, ListFiles, StatFile, DeleteFile, ChmodFile, MoveFile,
	Status, Renew, List, Destroy, Snapshot, ListSnapshots, DeleteSnapshot, ExposePort,
	Wait, WriteStdin, ExecStream, Upload, Download, UploadFolder, DownloadFolder, Terminal, Connect,
}

// Tools lists the operations that MCP has.
func Tools() []*Op {
	return slices.DeleteFunc(slices.Clone(All), func(op *Op) bool { return op.RESTOnly })
}

// ByTool finds an MCP tool by its dotted name.
func ByTool(name string) *Op {
	for _, op := range All {
		if op.Tool == name && !op.RESTOnly {
			return op
		}
	}
	return nil
}
