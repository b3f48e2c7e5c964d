package wire

import (
	"time"

	"github.com/cynode-dev/cynode/specs"
)

// Where the node's files appear in a pod's containers, and the sockets' names.
const (
	GuestPath = "/.cynode/guest"
	SocketDir = "/.cynode/run"
	// SidecarDir is in a sandbox whose guest is its own sidecar.
	SidecarDir = "/.cynode/sidecar"

	GuestSocket     = "guest.sock"
	SidecarSocket   = "sidecar.sock"
	InferenceSocket = "inference.sock"
	EgressSocket    = "egress.sock"
)

// The ports that the sidecar serves on the pod's loopback.
const (
	InferencePort = 11434
	EgressPort    = 11435
)

// MaxSidecarConnections bounds each of those ports; further callers wait.
const MaxSidecarConnections = 256

// GuestThreads is the guest's share of a sandbox's process limit.
const GuestThreads = 16

// Op names an operation.
type Op string

// The operations, with what follows the Request and what comes back.
const (
	OpSetup    Op = "setup"    // → Activity
	OpActivity Op = "activity" // → Activity
	OpExec     Op = "exec"     // stdin body → Progress, then output and KindEnd
	OpWait     Op = "wait"     // → as OpExec
	OpLogs     Op = "logs"     // → as OpExec
	OpFollow   Op = "follow"   // stdin body → Progress and output, until a Progress that is not running
	OpTerminal Op = "terminal" // a specs.TerminalInput at any time → as OpFollow
	OpConnect  Op = "connect"  // → Activity, then the port's bytes both ways, with no frames
	OpStdin    Op = "stdin"    // body → specs.StdinResult
	OpType     Op = "type"     // body → Typed
	OpAnswer   Op = "answer"   // → as OpLogs
	OpCode     Op = "code"     // code as the body → as OpExec, with pictures before KindEnd
	OpKill     Op = "kill"     // → Progress
	OpWrite    Op = "write"    // body → specs.Written
	OpRead     Op = "read"     // → Stat, body
	OpStat     Op = "stat"     // → Stat
	OpList     Op = "list"     // → an Entry for each file, then a last one
	OpDelete   Op = "delete"   // → specs.PathResult
	OpChmod    Op = "chmod"    // → specs.PathResult
	OpMove     Op = "move"     // → specs.PathResult
	OpPack     Op = "pack"     // → Entry, with a body for each regular file, then a last one
	OpUnpack   Op = "unpack"   // entries as from OpPack → specs.Written
	OpEdit     Op = "edit"     // → EditOutcome
	OpSearch   Op = "search"   // → a Found for each match, then a last one
	OpMeasure  Op = "measure"  // → Usage
	OpDisk     Op = "disk"     // → Activity
)

// Request opens a call. Each operation reads the fields that concern it. A new field must be left
// out when it is zero, and a new meaning needs a new field: see StrictVersion.
type Request struct {
	Version int `json:"v"`
	Op      Op  `json:"op"`

	// CallID names a call that must act only once. A guest may ignore it, unless Repeat says that it may
	// have had the call before.
	CallID string `json:"call_id,omitempty"`
	Repeat bool   `json:"repeat,omitempty"`

	ExecID      string             `json:"exec_id,omitempty"`
	Argv        []string           `json:"argv,omitempty"`
	Shell       bool               `json:"shell,omitempty"` // Argv[0] is the shell, not the caller's choice
	Env         map[string]string  `json:"env,omitempty"`
	Timeout     time.Duration      `json:"timeout,omitempty"`
	Wait        time.Duration      `json:"wait,omitempty"`
	MaxCommands int                `json:"max_commands,omitempty"`
	Cursor      Cursor             `json:"cursor,omitzero"`
	Signal      int                `json:"signal,omitempty"`
	Size        specs.TerminalSize `json:"size,omitzero"`
	Port        int                `json:"port,omitempty"`
	// StdinOpen keeps standard input open after the body.
	StdinOpen bool `json:"stdin_open,omitempty"`
	// TTY gives the command a terminal of the given Size in place of pipes.
	TTY     bool        `json:"tty,omitempty"`
	Prompt  Prompt      `json:"prompt,omitzero"`
	Context CodeContext `json:"context,omitzero"`
	// User runs a command in place of the sandbox's user.
	User  string `json:"user,omitempty"`
	Login Login  `json:"login,omitzero"`
	// CPUs, if set, are the host's CPUs that the sandbox's processes run on from now on.
	CPUs []int `json:"cpus,omitempty"`

	Path        string  `json:"path,omitempty"` // for a command, its folder
	Destination string  `json:"destination,omitempty"`
	Glob        string  `json:"glob,omitempty"`
	Mode        *uint32 `json:"mode,omitempty"`
	Recursive   bool    `json:"recursive,omitempty"`
	Offset      int64   `json:"offset,omitempty"`
	// Limit bounds the answer: bytes of each stream, bytes of a file (0 for all), or entries.
	Limit int `json:"limit,omitempty"`

	Seek   LineSeek `json:"seek,omitzero"`
	Edit   Edit     `json:"edit,omitzero"`
	Search Search   `json:"search,omitzero"`

	Measure Measure   `json:"measure,omitzero"`
	Disk    DiskOrder `json:"disk,omitzero"`
	// Brake comes with each command. A guest may ignore it, since the node enforces the limits in any case.
	Brake Brake `json:"brake,omitzero"`
}

// The indexes of a command's two streams.
const (
	Stdout = 0
	Stderr = 1
)

// Cursor is an offset into each of the two streams.
type Cursor [2]int64

// Progress is how a command stands, and describes the output that follows it.
type Progress struct {
	Status    specs.Status  `json:"status"`
	ExitCode  int           `json:"exit_code,omitempty"`
	Duration  time.Duration `json:"duration,omitempty"`
	Next      Cursor        `json:"next,omitzero"`
	Truncated [2]bool       `json:"truncated,omitzero"`
	Dropped   int64         `json:"dropped,omitempty"`
	More      bool          `json:"more,omitempty"`
	// These two are as in specs.ExecResult.
	OOMKills   int  `json:"oom_kills,omitempty"`
	OutputOpen bool `json:"output_open,omitempty"`
	// FailedKill says why the latest signal did not reach all of the command's processes.
	FailedKill string `json:"failed_kill,omitempty"`
	// Code is set for code in a context, unless more of its output is to be read.
	Code *CodeOutcome `json:"code,omitempty"`
}

// Activity says how long it has been since a command ran: zero while one does.
type Activity struct {
	Idle time.Duration `json:"idle"`
}

// SniffSize is how much of a file's start a Stat carries.
const SniffSize = 512

// Stat describes a file, with its first bytes if it is a regular one.
type Stat struct {
	Entry
	Start []byte `json:"start,omitempty"`
	// After a LineSeek, Offset and Line say where the body starts.
	Offset int64 `json:"offset,omitempty"`
	Line   int   `json:"line,omitempty"`
}

// TypeHardLink is an Entry that is another name for the earlier entry Link.
const TypeHardLink specs.FileType = "hardlink"

// Entry is one file of a listing or a folder, or, with Last set, the end of them.
// Names are bytes because they need not be UTF-8.
type Entry struct {
	Path     []byte         `json:"path,omitempty"`
	Type     specs.FileType `json:"type,omitempty"`
	Size     int64          `json:"size,omitempty"`
	Mode     uint32         `json:"mode,omitempty"`
	Modified int64          `json:"modified,omitempty"` // Unix nanoseconds
	Link     []byte         `json:"link,omitempty"`

	Last      bool `json:"last,omitempty"`
	Truncated bool `json:"truncated,omitempty"`
}
