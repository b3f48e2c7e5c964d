package specs

import "time"

// ExposePortRequest asks for a URL of a server in a sandbox.
type ExposePortRequest struct {
	SandboxID  string `json:"sandbox_id"`
	Port       int    `json:"port" doc:"Where the server listens on the sandbox's localhost."`
	TTLSeconds int    `json:"ttl_seconds,omitempty" doc:"How long the URL works. Default 3600."`
}

// Preview is a URL that anyone who knows it may open. A node's answer has only Listening.
type Preview struct {
	URL       string    `json:"url"`
	ExpiresAt time.Time `json:"expires_at"`
	// Listening says whether the port took a connection just now.
	Listening bool `json:"listening"`
}

// PortRequest names a port of a sandbox's localhost.
type PortRequest struct {
	SandboxID string `json:"sandbox_id"`
	Port      int    `json:"port"`
}

// TerminalRequest asks for a program on a pseudo-terminal.
type TerminalRequest struct {
	SandboxID string `json:"sandbox_id"`
	Command   string `json:"command,omitempty" doc:"Runs under /bin/sh -c. Default: bash if the image has it, else sh."`
	Term      string `json:"term,omitempty" doc:"The value of TERM. Default xterm."`
	User      string `json:"user,omitempty" doc:"As in sandbox.exec."`
	TerminalSize
}

// TerminalSize is a terminal's size in characters.
type TerminalSize struct {
	Rows int `json:"rows,omitempty"`
	Cols int `json:"cols,omitempty"`
}

// TerminalInput is what was typed, a new size, or both.
type TerminalInput struct {
	Data []byte `json:"data,omitempty"`
	TerminalSize
}
