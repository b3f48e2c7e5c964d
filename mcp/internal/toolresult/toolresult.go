// Package toolresult builds the results of MCP tools. Some clients show a model only the structured content and
// others only the text, so each result says everything in both.
package toolresult

import (
	"bytes"
	"encoding/json"
	"fmt"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/specs"
)

// Of returns a result that holds value as JSON.
func Of(value any) (*mcpgo.CallToolResult, error) {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false) // a model reads this text
	if err := encoder.Encode(value); err != nil {
		return nil, err
	}
	text := bytes.TrimSpace(encoded.Bytes())
	return &mcpgo.CallToolResult{
		RawStructuredContent: text,
		Content:              []mcpgo.Content{mcpgo.NewTextContent(string(text))},
	}, nil
}

// Error is the member "error" of a failure's structured content.
type Error struct {
	Code    specs.Code `json:"code"`
	Message string     `json:"message"`
	Advice  string     `json:"advice,omitempty"`
}

// Failure returns a result that tells of err, and what to do next.
func Failure(err *specs.Error) *mcpgo.CallToolResult {
	told := Error{Code: err.Code, Message: err.Message, Advice: advice[err.Code]}
	if told.Advice == "" { // a newer node may have codes of its own
		told.Advice = advice[specs.CodeInternal]
	}
	return &mcpgo.CallToolResult{
		IsError: true,
		StructuredContent: struct {
			Error Error `json:"error"`
		}{told},
		Content: []mcpgo.Content{mcpgo.NewTextContent(fmt.Sprintf("%s: %s\n%s", told.Code, told.Message, told.Advice))},
	}
}
