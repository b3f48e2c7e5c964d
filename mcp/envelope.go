package mcp

import (
	"encoding/json"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// maxEnvelopeBytes bounds a message apart from a tool's arguments.
	maxEnvelopeBytes = 256 << 10
	// smallMessageBytes is too few for a list that is over the limit, so such a message need not be split.
	smallMessageBytes = 8 << 10
)

// toolCall is the part of a tools/call message that this server reads.
type toolCall struct {
	JSONRPC string          `json:"jsonrpc"`
	ID      json.RawMessage `json:"id,omitempty"`
	Method  mcpgo.MCPMethod `json:"method"`
	Params  struct {
		Name      string          `json:"name"`
		Meta      json.RawMessage `json:"_meta,omitempty"`
		Arguments json.RawMessage `json:"arguments,omitempty"`
	} `json:"params"`
}

// splitMessage returns what mcp-go may parse, and the arguments that were taken out of it, if any. mcp-go copies
// a message several times and decodes all of it into maps, so it gets no large arguments, and only a bounded rest.
func splitMessage(message []byte) (envelope, toolArguments []byte, err error) {
	envelope = message
	var call toolCall
	if len(message) > smallMessageBytes && json.Unmarshal(message, &call) == nil && call.Method == mcpgo.MethodToolsCall {
		if kept := len(call.JSONRPC) + len(call.ID) + len(call.Params.Name) + len(call.Params.Meta); kept <= maxEnvelopeBytes {
			toolArguments, call.Params.Arguments = call.Params.Arguments, nil
			envelope, _ = json.Marshal(call) // it has just been parsed
		}
	}
	if err := arguments.CallShape.Check("the message", envelope); err != nil {
		return nil, nil, specs.Errorf(specs.CodeInvalidArgument, "%v", err)
	}
	if len(envelope) > maxEnvelopeBytes {
		return nil, nil, specs.Errorf(specs.CodeInvalidArgument,
			"a message larger than %d bytes must be a valid tools/call, and that large only in its arguments", maxEnvelopeBytes)
	}
	return envelope, toolArguments, nil
}
