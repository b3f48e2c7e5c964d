package modelview

import (
	"bytes"
	"context"
	"encoding/json"
	"image"
	"image/png"
	"math/rand/v2"
	"strings"
	"testing"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// giving is a service whose code always has one result.
type giving struct {
	specs.Service
	result specs.CodeResult
}

func (g giving) RunCode(context.Context, specs.CodeRequest) (specs.CodeResult, error) {
	return g.result, nil
}

func TestAResultOfCodeFitsHoweverLongItsParts(t *testing.T) {
	long := "start" + strings.Repeat("<", 60_000) + "end"
	var ran specs.CodeResult
	ran.Stdout, ran.Stderr, ran.Value, ran.StateLost = long, long, long, true
	ran.Exception = &specs.Exception{Name: "ValueError", Message: long, Traceback: long}
	shown := expect.Value(runCode(t.Context(), giving{result: ran}, specs.CodeRequest{}))(t)
	expect.Equal(t, "it fits", fits(shown, resultBytes), true)
	var got codeResult
	expect.NoError(t, json.Unmarshal(shown.RawStructuredContent, &got))
	for _, text := range []string{got.Stdout, got.Stderr, got.Value, got.Exception.Message, got.Exception.Traceback} {
		expect.Contains(t, text, "start<", "bytes omitted", "<end")
	}
	expect.Contains(t, got.Exception.Name+got.Note, "ValueError", "variables and imports are gone")
}

func TestThePicturesOfCodeShareOneLimitAndADamagedOneIsLeftOut(t *testing.T) {
	noise := func(edge int) specs.Picture {
		pixels := image.NewGray(image.Rect(0, 0, edge, edge))
		_, _ = rand.NewChaCha8([32]byte{}).Read(pixels.Pix)
		var file bytes.Buffer
		expect.NoError(t, png.Encode(&file, pixels))
		return specs.Picture{MIMEType: "image/png", Data: file.Bytes()}
	}
	var ran specs.CodeResult
	small, large := noise(8), noise(600)
	ran.Pictures = []specs.Picture{large, small, {MIMEType: "image/png", Data: small.Data[:40]}, large}
	shown := expect.Value(runCode(t.Context(), giving{result: ran}, specs.CodeRequest{}))(t)
	expect.Equal(t, "text and images", len(shown.Content), 4)
	expect.Equal(t, "there is structured content", shown.RawStructuredContent != nil || shown.StructuredContent != nil, false)
	expect.Equal(t, "under a megabyte", len(expect.Value(json.Marshal(shown))(t)) < 1_000_000, true)
	expect.Equal(t, "the small one's type", shown.Content[2].(mcpgo.ImageContent).MIMEType, "image/png")
	expect.Contains(t, shown.Content[0].(mcpgo.TextContent).Text, `"pictures_omitted":1`, "sandbox_get_file")
}
