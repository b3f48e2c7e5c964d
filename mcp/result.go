package mcp

import (
	"encoding/base64"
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
	var images []mcpgo.Content
	switch r := result.(type) {
	case specs.ExecResult:
		r.StdoutBase64, r.StderrBase64 = nil, nil
		result = r
	case specs.Logs:
		r.StdoutBase64, r.StderrBase64 = nil, nil
		images = takeImages(&r.CodeOutcome)
		result = r
	case specs.InputResult:
		r.StdoutBase64, r.StderrBase64 = nil, nil
		images = takeImages(&r.CodeOutcome)
		result = r
	case specs.CodeResult:
		r.StdoutBase64, r.StderrBase64 = nil, nil
		images = takeImages(&r.CodeOutcome)
		result = r
	case specs.FileContent:
		whole := !r.Truncated && int64(len(r.Content)) == (r.SizeBytes+2)/3*4
		if whole && r.Encoding == specs.EncodingBase64 && slices.Contains(pictureTypes, r.MIMEType) {
			note := fmt.Sprintf("A picture (%s, %d bytes).", r.MIMEType, r.SizeBytes)
			return &mcpgo.CallToolResult{StructuredContent: r, Content: []mcpgo.Content{mcpgo.NewTextContent(note), mcpgo.NewImageContent(r.Content, r.MIMEType)}}, nil
		}
	}
	shown, err := toolresult.Of(result)
	if err == nil {
		shown.Content = append(shown.Content, images...)
	}
	return shown, err
}

// takeImages moves the data of pictures into image content, so that it is sent only once.
func takeImages(outcome *specs.CodeOutcome) (images []mcpgo.Content) {
	outcome.Pictures = slices.Clone(outcome.Pictures)
	for i, picture := range outcome.Pictures {
		images = append(images, mcpgo.NewImageContent(base64.StdEncoding.EncodeToString(picture.Data), picture.MIMEType))
		outcome.Pictures[i].Data = nil
	}
	return images
}
