package mcp

import (
	"fmt"
	"slices"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/mcp/internal/toolresult"
	"github.com/cynode-dev/cynode/specs"
)

// pictureTypes are the formats that models take as images.
var pictureTypes = []string{"image/png", "image/jpeg", "image/gif", "image/webp"}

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
	return toolresult.Of(result)
}
