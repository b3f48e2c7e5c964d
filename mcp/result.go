package mcp

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/specs"
)

// pictureTypes are the formats that models take as images.
var pictureTypes = []string{"image/png", "image/jpeg", "image/gif", "image/webp"}

// advice tells a model what to do after a failure.
var advice = map[specs.Code]string{
	specs.CodeInvalidArgument:    "Correct the arguments and call again.",
	specs.CodeUnauthorized:       "Ask the user for a valid token.",
	specs.CodeForbidden:          "Do without this call, or ask the user to allow it.",
	specs.CodePolicyDenied:       "Ask for less, or ask the user to change that setting.",
	specs.CodeNoCapacity:         "Destroy a sandbox that you no longer need, ask for less, or give sandbox.create wait_seconds to queue for a place.",
	specs.CodeBusy:               "Wait a moment, then call again.",
	specs.CodeResourceLimit:      "Free something, or create a sandbox with higher limits.",
	specs.CodeImageUnavailable:   "Check the image's name, or leave it out for the default.",
	specs.CodeRuntimeUnavailable: "Try again; if it fails again, create a new sandbox.",
	specs.CodeNodeUnavailable:    "Try again in a few seconds, or create a new sandbox.",
	specs.CodeLeaseRejected:      "Call again.",
	specs.CodeSandboxNotFound:    "Use a sandbox_id from the create or list tool.",
	specs.CodeSandboxDestroyed:   "Create a new sandbox.",
	specs.CodeSandboxExpired:     "Create a new sandbox, with a longer ttl_seconds if needed.",
	specs.CodeExecNotFound:       "Use an exec_id that exec returned for this sandbox.",
	specs.CodeFileNotFound:       "Use list_files to see what exists.",
	specs.CodePathIsDirectory:    "Name a file, or use list_files to see inside.",
	specs.CodePermissionDenied:   "Use a path that the sandbox's user may access, such as the workdir or /tmp.",
	specs.CodeFileTooLarge:       "Move the data in smaller parts.",
	specs.CodeNotFound:           "Use an ID from a list tool.",
	specs.CodeConflict:           "Resolve that first, then call again.",
	specs.CodeUnsupported:        "Do without it, or create a new sandbox. If that fails too, ask the user to upgrade the node.",
	specs.CodeInternal:           "Try again; if it fails again, tell the user.",
}

type failure struct {
	Error *specs.Error `json:"error"`
}

func failureResult(err *specs.Error) *mcpgo.CallToolResult {
	text := fmt.Sprintf("%s: %s\n%s", err.Code, err.Message, advice[err.Code])
	return &mcpgo.CallToolResult{
		IsError:           true,
		StructuredContent: failure{err},
		Content:           []mcpgo.Content{mcpgo.NewTextContent(text)},
	}
}

func successResult(result any, forPrograms bool) (*mcpgo.CallToolResult, error) {
	if forPrograms {
		return &mcpgo.CallToolResult{StructuredContent: result}, nil
	}
	switch r := result.(type) {
	case specs.ExecResult:
		r.StdoutBase64, r.StderrBase64 = nil, nil
		result = r
	case specs.Logs:
		r.StdoutBase64, r.StderrBase64 = nil, nil
		result = r
	case specs.FileContent:
		whole := !r.Truncated && int64(len(r.Content)) == (r.SizeBytes+2)/3*4
		if whole && r.Encoding == specs.EncodingBase64 && slices.Contains(pictureTypes, r.MIMEType) {
			note := fmt.Sprintf("A picture (%s, %d bytes).", r.MIMEType, r.SizeBytes)
			return &mcpgo.CallToolResult{StructuredContent: r, Content: []mcpgo.Content{mcpgo.NewTextContent(note), mcpgo.NewImageContent(r.Content, r.MIMEType)}}, nil
		}
	}
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false) // a model reads this text
	if err := encoder.Encode(result); err != nil {
		return nil, err
	}
	text := bytes.TrimSpace(encoded.Bytes())
	return &mcpgo.CallToolResult{RawStructuredContent: text, Content: []mcpgo.Content{mcpgo.NewTextContent(string(text))}}, nil
}
