package wire

import "github.com/cynode-dev/cynode/specs"

// MaxEcho is how much of a text is compared with a terminal's echo.
const MaxEcho = 4096

// Typed answers OpType.
type Typed struct {
	specs.StdinResult
	// Unread is where the output begins that no caller has been given. End is where it ended before the write.
	Unread Cursor `json:"unread"`
	End    Cursor `json:"end"`
}

// Prompt tells OpAnswer what was typed, and where the output ended before that.
type Prompt struct {
	Text  string `json:"text,omitempty"`
	Since Cursor `json:"since,omitzero"`
}
