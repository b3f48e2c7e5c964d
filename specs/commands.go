package specs

// Status is how a command stands.
type Status string

// The statuses of a command.
const (
	StatusRunning   Status = "running"
	StatusExited    Status = "exited"
	StatusTimedOut  Status = "timed_out"
	StatusKilled    Status = "killed"
	StatusOOMKilled Status = "oom_killed"
	// StatusDiskFull ends a command that wrote past its sandbox's disk_mb, or was filling the node's disk.
	StatusDiskFull Status = "disk_full"
)

// ExecRequest starts a command. It holds either Command or Argv.
type ExecRequest struct {
	SandboxID      string            `json:"sandbox_id"`
	Command        string            `json:"command,omitempty" doc:"Shell command, run by /bin/sh -c unless shell says otherwise."`
	Argv           []string          `json:"argv,omitempty" doc:"Program and arguments, run with no shell. Use instead of command."`
	Stdin          string            `json:"stdin,omitempty" doc:"Text for standard input."`
	StdinBase64    []byte            `json:"stdin_base64,omitempty" mcp:"-" doc:"Bytes for standard input, instead of stdin."`
	StdinOpen      bool              `json:"stdin_open,omitempty" doc:"Keep standard input open for write_stdin."`
	Cwd            string            `json:"cwd,omitempty" doc:"Folder to run in. Default: the sandbox's workdir."`
	Env            map[string]string `json:"env,omitempty" doc:"Extra environment variables."`
	TimeoutSeconds float64           `json:"timeout_seconds,omitempty" doc:"Kill the command and its children after this long."`
	WaitSeconds    *float64          `json:"wait_seconds,omitempty" doc:"After this long, return status running and leave the command running. Default 50; 0 starts it in the background."`
	MaxOutputBytes int               `json:"max_output_bytes,omitempty" doc:"Most bytes returned per stream. Default 32768."`
	User           string            `json:"user,omitempty" doc:"Run as this name, uid or uid:gid. Needs a root sandbox, or one with allow_root."`
	Shell          string            `json:"shell,omitempty" enum:"sh,bash" doc:"The shell that runs command. Default sh."`
	TTY            bool              `json:"tty,omitempty" doc:"Run on a terminal, for a program that prompts. Returns at its first prompt; answer with write_stdin."`
}

// WaitRequest asks for the result of a command that was started earlier.
type WaitRequest struct {
	SandboxID      string   `json:"sandbox_id"`
	ExecID         string   `json:"exec_id"`
	WaitSeconds    *float64 `json:"wait_seconds,omitempty" doc:"Wait this long for the command to end. Default 50."`
	MaxOutputBytes int      `json:"max_output_bytes,omitempty" doc:"Most bytes returned per stream. Default 32768."`
}

// Output is text that a command wrote.
type Output struct {
	Stdout string `json:"stdout"`
	Stderr string `json:"stderr"`
	// InvalidUTF8 says that bytes were replaced by U+FFFD in Stdout or Stderr. The exact
	// bytes of such a stream are in its Base64 field, which models are not shown.
	InvalidUTF8  bool   `json:"invalid_utf8,omitempty"`
	StdoutBase64 []byte `json:"stdout_base64,omitempty" mcp:"-"`
	StderrBase64 []byte `json:"stderr_base64,omitempty" mcp:"-"`
}

// ExecResult is a command's status and the head and tail of its output so far.
type ExecResult struct {
	ExecID string `json:"exec_id"`
	Status Status `json:"status"`
	// ExitCode is nil while the command runs, and 128 plus the signal if one ended it.
	ExitCode *int `json:"exit_code,omitempty"`
	Output
	StdoutTruncated bool   `json:"stdout_truncated"`
	StderrTruncated bool   `json:"stderr_truncated"`
	DurationMS      int64  `json:"duration_ms"`
	NextCursor      string `json:"next_cursor"`
	// OOMKills counts the processes in the sandbox that the kernel killed for memory while an ended command ran,
	// unless Status already reports that. They may have been another command's.
	OOMKills int `json:"oom_kills,omitempty"`
	// OutputOpen says that the command has ended, but a background child still holds its output and may write more.
	OutputOpen bool `json:"output_open,omitempty"`
}

// LogsRequest reads output from a cursor on.
type LogsRequest struct {
	SandboxID      string   `json:"sandbox_id"`
	ExecID         string   `json:"exec_id,omitempty" doc:"Omit for the output of all commands."`
	Cursor         string   `json:"cursor,omitempty" doc:"next_cursor of an earlier result. Omit to read from the start."`
	WaitSeconds    *float64 `json:"wait_seconds,omitempty" doc:"Wait this long for new output or the command's end. Default 50."`
	MaxOutputBytes int      `json:"max_output_bytes,omitempty" doc:"Most bytes returned per stream. Default 32768."`
}

// Logs is a stretch of output.
type Logs struct {
	Output
	NextCursor string `json:"next_cursor"`
	// DroppedBytes counts output before this stretch that is no longer kept.
	DroppedBytes int64 `json:"dropped_bytes"`
	// More says that further output can be read at once.
	More     bool   `json:"more"`
	Status   Status `json:"status"`
	ExitCode *int   `json:"exit_code,omitempty"`
	// OOMKills is as in ExecResult.
	OOMKills int `json:"oom_kills,omitempty"`
	// CodeOutcome is set on the last page of code that runs in a context.
	CodeOutcome
}

// StdinRequest writes to a command that was started with StdinOpen.
type StdinRequest struct {
	SandboxID string `json:"sandbox_id"`
	ExecID    string `json:"exec_id"`
	Data      []byte `json:"data,omitempty"`
	Close     bool   `json:"close,omitempty" doc:"End the input once all of data is written."`
}

// StdinResult says how much the command took. The rest is to be sent again, unless Closed.
type StdinResult struct {
	WrittenBytes int  `json:"written_bytes"`
	Closed       bool `json:"closed"`
}

// KillRequest signals a command and all its descendants.
type KillRequest struct {
	SandboxID string `json:"sandbox_id"`
	ExecID    string `json:"exec_id"`
	Signal    string `json:"signal,omitempty" doc:"Such as TERM or INT. Default KILL."`
}

// KillResult is how the command stands after the signal.
type KillResult struct {
	ExecID string `json:"exec_id"`
	Status Status `json:"status"`
}

// RunRequest runs code in a sandbox that is made for it and then removed.
type RunRequest struct {
	Code           string  `json:"code" doc:"The program's source."`
	Language       string  `json:"language,omitempty" enum:"python,shell,node" doc:"Default python."`
	Image          string  `json:"image,omitempty" doc:"Container image. Omit for the default."`
	TaskID         string  `json:"task_id,omitempty" doc:"Groups related calls in the audit log."`
	TimeoutSeconds float64 `json:"timeout_seconds,omitempty" doc:"Kill the program after this long. Default 50."`
}

// EventType says what an ExecEvent holds.
type EventType string

// A stream holds one EventStarted, then output, then one EventEnded or EventError.
const (
	EventStarted EventType = "started"
	EventStdout  EventType = "stdout"
	EventStderr  EventType = "stderr"
	EventDropped EventType = "dropped"
	EventEnded   EventType = "ended"
	EventError   EventType = "error"
)

// ExecEvent is one line of a command's live output.
type ExecEvent struct {
	Type   EventType `json:"type"`
	ExecID string    `json:"exec_id,omitempty"`
	// Data is valid only until the function that receives the event returns.
	Data         []byte `json:"data,omitempty"`
	DroppedBytes int64  `json:"dropped_bytes,omitempty"`
	Status       Status `json:"status,omitempty"`
	ExitCode     *int   `json:"exit_code,omitempty"`
	DurationMS   int64  `json:"duration_ms,omitempty"`
	Error        *Error `json:"error,omitempty"`
	// OOMKills is as in ExecResult.
	OOMKills int `json:"oom_kills,omitempty"`
}
