package conformance

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// callRaw calls a tool on the shared sandbox with more arguments, as JSON members.
func (x target) callRaw(t *testing.T, tool, members string) (reply *mcp.CallToolResult, text string) {
	t.Helper()
	arguments := json.RawMessage(fmt.Sprintf(`{"sandbox_id": %q, %s}`, x.shared.SandboxID, members))
	reply = expect.Value(x.api.(rig.Session).CallTool(t.Context(), &mcp.CallToolParams{Name: tool, Arguments: arguments}))(t)
	return reply, reply.Content[0].(*mcp.TextContent).Text
}

var mcpCases = []testCase{
	{"arguments are read as meant", func(t *testing.T, x target) {
		reply, text := x.callRaw(t, "sandbox_exec", `"argv": "[\"sh\", \"-c\", \"echo $B '<&>'\"]", "timeout_seconds": "5", "env": "{\"B\":2}", "cwd": null, "stdin": ""`)
		var result specs.ExecResult
		expect.NoError(t, rig.Decode(reply, &result))
		expect.Equal(t, "stdout", result.Stdout, "2 <&>\n")
		expect.Contains(t, text, `"stdout":"2 <&>\n"`, `"exit_code":0`)
		for members, word := range map[string]string{`"command": "true", "timeout_seconds": "soon"`: "timeout_seconds", `"cmd": "true"`: `"cmd"`} {
			reply, text = x.callRaw(t, "sandbox.exec", members)
			expect.Refused(t, rig.Decode(reply, nil), specs.CodeInvalidArgument, word)
			expect.Contains(t, text, "invalid_argument", word, "call again")
		}
	}},
	{"both spellings are listed", func(t *testing.T, x target) {
		for path, prefix := range map[string]string{"/mcp": "sandbox.", "/mcp?tool_names=underscore": "sandbox_"} {
			session := rig.ConnectMCP(t, x.client, path, rig.OlderProtocol, nil)
			listed := expect.Value(session.ListTools(t.Context(), nil))(t).Tools
			expect.Equal(t, "tools", len(listed), 24)
			for _, tool := range listed {
				expect.Equal(t, tool.Name, strings.HasPrefix(tool.Name, prefix), true)
			}
			expect.Contains(t, session.InitializeResult().Instructions, "Default image: "+x.shared.Image)
		}
	}},
	{"a picture is image content", func(t *testing.T, x target) {
		var picture bytes.Buffer
		expect.NoError(t, png.Encode(&picture, image.NewGray(image.Rect(0, 0, 4, 4))))
		expect.Value(put(t, x.shared, "plot", picture.Bytes()))(t)
		reply, _ := x.callRaw(t, "sandbox.get_file", `"path": "plot"`)
		content := reply.Content[1].(*mcp.ImageContent)
		expect.Equal(t, "image", content.MIMEType+string(content.Data), "image/png"+picture.String())
	}},
	{"live output as progress", func(t *testing.T, x target) {
		for _, protocol := range []string{rig.NewestProtocol, rig.OlderProtocol} {
			// The command ends only once its first line has come through both hops.
			session := rig.ConnectMCP(t, x.client, "/mcp", protocol, &mcp.ClientOptions{ProgressNotificationHandler: func(_ context.Context, note *mcp.ProgressNotificationClientRequest) {
				if note.Params.Message == "first\n" && note.Params.ProgressToken == "watch" {
					_, _ = put(t, x.shared, protocol, nil)
				}
			}})
			params := &mcp.CallToolParams{Name: "sandbox.exec", Arguments: specs.ExecRequest{
				SandboxID: x.shared.SandboxID, Command: "echo first; until [ -e " + protocol + " ]; do sleep 0.05; done; echo last",
			}}
			params.SetProgressToken("watch")
			var result specs.ExecResult
			expect.NoError(t, rig.Decode(expect.Value(session.CallTool(t.Context(), params))(t), &result))
			expect.Equal(t, protocol, result.Stdout, "first\nlast\n")
		}
	}},
	{"a cancellation does not reach another client's call with the same id", func(t *testing.T, x target) {
		var cancels []context.CancelFunc
		for i := range 2 {
			session := rig.ConnectMCP(t, x.client, "/mcp", rig.OlderProtocol, nil)
			ctx, cancel := context.WithCancel(t.Context())
			cancels = append(cancels, cancel)
			go func() {
				_, _ = session.Exec(ctx, specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: fmt.Sprint("sleep ", 610+i)})
			}()
			awaitCount(t, x.shared, 610+i, "1")
		}
		cancels[0]()
		awaitCount(t, x.shared, 610, "0")
		expect.Equal(t, "the other's", count(t, x.shared, 611), "1")
		cancels[1]()
		awaitCount(t, x.shared, 611, "0")
	}},
}
