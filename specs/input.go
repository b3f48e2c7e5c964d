package specs

import "context"

// Inputs converses with running commands.
type Inputs interface {
	SendInput(context.Context, InputRequest) (InputResult, error)
}

// InputRequest writes text to a command that was started with StdinOpen or TTY, and waits for its answer.
type InputRequest struct {
	SandboxID      string   `json:"sandbox_id"`
	ExecID         string   `json:"exec_id"`
	Text           string   `json:"text,omitempty" doc:"Sent as it is, so end a line with \\n. On a tty, \\u0003 is Ctrl-C."`
	Close          bool     `json:"close,omitempty" doc:"End the input after text."`
	Cursor         string   `json:"cursor,omitempty" doc:"Read from this next_cursor. Default: from the first output not yet returned."`
	WaitSeconds    *float64 `json:"wait_seconds,omitempty" doc:"Wait this long for the answer. Default 10."`
	MaxOutputBytes int      `json:"max_output_bytes,omitempty" doc:"Most bytes returned per stream. Default 32768."`
}

// InputResult is what the command wrote next, and how much of the text it took.
type InputResult struct {
	Logs
	StdinResult
}
