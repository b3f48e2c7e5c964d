package specs

import "context"

// Interpreters runs code in interpreters that keep their state between calls. Each piece of code counts as a command:
// it has an exec_id, with which Commands can read its output and stop it.
type Interpreters interface {
	RunCode(context.Context, CodeRequest) (CodeResult, error)
}

// CodeRequest runs code in a context, after the code that was sent to that context before.
type CodeRequest struct {
	SandboxID      string   `json:"sandbox_id"`
	Code           string   `json:"code" empty:"allowed" doc:"May have top-level await and !command lines."`
	Language       string   `json:"language,omitempty" enum:"python,node,bash" doc:"Default python, or that of the named context."`
	Context        string   `json:"context,omitempty" doc:"Names a separate state. Omit for the language's main one."`
	Reset          bool     `json:"reset,omitempty" doc:"Discard the context's state first."`
	TimeoutSeconds float64  `json:"timeout_seconds,omitempty" doc:"Interrupt the code after this long. The state is kept."`
	WaitSeconds    *float64 `json:"wait_seconds,omitempty" doc:"After this long, return status running and leave the code running. Default 50."`
	MaxOutputBytes int      `json:"max_output_bytes,omitempty" doc:"Most bytes returned per stream. Default 32768."`
}

// CodeResult is how a piece of code stands. Code that raised an exception has exited with a code other than 0.
type CodeResult struct {
	ExecResult
	CodeOutcome
}

// CodeOutcome is what code gives besides its output, once it has ended.
type CodeOutcome struct {
	// Value is the last expression's value, as the language's own prompt would show it.
	Value     string     `json:"value,omitempty"`
	Exception *Exception `json:"exception,omitempty"`
	Pictures  []Picture  `json:"pictures,omitempty"`
	// PicturesOmitted counts the pictures that were too many, too large, or neither PNG nor JPEG.
	PicturesOmitted int `json:"pictures_omitted,omitempty"`
	// StateLost says that the context's interpreter has ended, during this code or since the code before it.
	StateLost bool `json:"state_lost,omitempty"`
	// LateOutputIn is the exec_id of the code before this, if a thread or a child wrote more after that had ended.
	LateOutputIn string `json:"late_output_in,omitempty"`
	// QueuedBehind is the exec_id of the code that runs in the context, while this code waits for its turn.
	QueuedBehind string `json:"queued_behind,omitempty"`
}

// Exception is why code did not run to its end.
type Exception struct {
	Name      string `json:"name"`
	Message   string `json:"message"`
	Traceback string `json:"traceback"`
}

// Picture is a PNG or a JPEG. MCP gives Data as image content.
type Picture struct {
	MIMEType string `json:"mime_type"`
	Data     []byte `json:"data,omitempty" mcp:"-"`
}
