package conformance

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

const (
	modelPath        = "/mcp?profile=model"
	modelResultBytes = 24_000
)

// postTool calls a tool in the model profile, and returns the answer as it was sent.
func (x target) postTool(t *testing.T, tool string, arguments any) (reply mcp.CallToolResult, size int) {
	t.Helper()
	params := expect.Value(json.Marshal(mcp.CallToolParams{Name: tool, Arguments: arguments}))(t)
	message := fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":%s}`, params)
	request := expect.Value(http.NewRequestWithContext(t.Context(), http.MethodPost, x.client.BaseURL+modelPath, strings.NewReader(message)))(t)
	request.Header = http.Header{"Authorization": {"Bearer " + x.client.Token}, "Content-Type": {"application/json"}}
	response := expect.Value(x.client.Transport.RoundTrip(request))(t)
	defer response.Body.Close()
	body := expect.Value(io.ReadAll(response.Body))(t)
	expect.NoError(t, json.Unmarshal(body, &struct{ Result *mcp.CallToolResult }{&reply}))
	return reply, len(bytes.TrimSpace(body))
}

// asModel calls a tool whose whole answer must fit, and whose text must say the same as its structured content.
func asModel[Result any](t *testing.T, x target, tool string, arguments any) (result Result, note string) {
	t.Helper()
	reply, size := x.postTool(t, tool, arguments)
	expect.NoError(t, rig.Decode(&reply, &result))
	if size > modelResultBytes {
		t.Fatalf("the answer of %s has %d bytes", tool, size)
	}
	var fromText Result
	var noted struct{ Note string }
	for _, into := range []any{&fromText, &noted} {
		expect.NoError(t, json.Unmarshal([]byte(reply.Content[0].(*mcp.TextContent).Text), into))
	}
	expect.Equal(t, "both forms agree", reflect.DeepEqual(fromText, result), true)
	return result, noted.Note
}

var cursorInNote = regexp.MustCompile(`cursor "([^"]+)"`)

var modelCases = []testCase{
	{"the model profile lists fewer tools, and serves all", func(t *testing.T, x target) {
		listed := func(path string) string {
			session := rig.ConnectMCP(t, x.client, path, rig.OlderProtocol, nil)
			firstLine, _, _ := strings.Cut(session.InitializeResult().Instructions, "\n")
			expect.Contains(t, firstLine, "sandbox_create", "sandbox_exec", "sandbox_destroy")
			return string(expect.Value(json.Marshal(expect.Value(session.ListTools(t.Context(), nil))(t)))(t))
		}
		common := listed(modelPath)
		expect.Contains(t, common, `"sandbox_exec"`, "run by bash")
		expect.Equal(t, "anything rare", regexp.MustCompile(`sandbox_chmod_file|host_network|outputSchema`).FindString(common), "")
		expect.Contains(t, listed(modelPath+"&tools=all"), `"sandbox_chmod_file"`, `"host_network"`)
		for _, name := range []string{"sandbox_status", "sandbox.status"} {
			status, _ := asModel[specs.Sandbox](t, x, name, x.shared.Ref())
			expect.Equal(t, name, status.State, specs.StateRunning)
		}
	}},
	{"a model's command runs in bash where there is one", func(t *testing.T, x target) {
		const bashism = `source /dev/null && [[ -d / ]] && echo "$0 ${BASH_VERSION:+has a version}, $#"`
		box := x.create(t, specs.CreateRequest{Image: x.engine.Starter(t)})
		ran, _ := asModel[specs.ExecResult](t, x, "sandbox_exec", specs.ExecRequest{
			SandboxID: box.SandboxID,
			Command:   bashism,
			Env:       map[string]string{"PATH": "/nowhere"},
		})
		expect.Equal(t, "exec", ran.Stdout+ran.Stderr, "bash has a version, 0\n")
		ran, _ = asModel[specs.ExecResult](t, x, "sandbox_run", specs.RunRequest{Image: box.Image, Language: "shell", Code: bashism})
		expect.Equal(t, "run", ran.Stdout+ran.Stderr, "/tmp/main.sh has a version, 0\n")
		expect.Contains(t, box.Try(t, bashism).Stderr, "source: not found")
		ran, _ = asModel[specs.ExecResult](t, x, "sandbox_exec", specs.ExecRequest{SandboxID: box.SandboxID, Command: bashism, Shell: "sh"})
		expect.Contains(t, ran.Stderr, "source: not found")
		ran, _ = asModel[specs.ExecResult](t, x, "sandbox_exec", specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: `echo "$0" '$1'; cat`, Stdin: "in"})
		expect.Equal(t, "with no bash", ran.Stdout+ran.Stderr, "/bin/sh $1\nin")
	}},
	{"a model can read all of the output that was omitted", func(t *testing.T, x target) {
		const command = `seq 9000; seq 3000 | tr '0-4' '<"\\\001\377' >&2; exit 3`
		whole := x.shared.Exec(t, specs.ExecRequest{Command: command, MaxOutputBytes: 1 << 20})
		ran, note := asModel[specs.ExecResult](t, x, "sandbox_exec", specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: command})
		expect.Equal(t, "exit code and cuts", fmt.Sprint(*ran.ExitCode, ran.StdoutTruncated, ran.StderrTruncated), "3 true true")
		parts := regexp.MustCompile(`(?s)^(.+)\n\[\.\.\. (\d+) bytes omitted \.\.\.\]\n(.+)$`).FindStringSubmatch(ran.Stdout)
		expect.Equal(t, "omitted bytes", parts[2], fmt.Sprint(len(whole.Stdout)-len(parts[1])-len(parts[3])))
		stdout := parts[1]
		stderr, _, _ := strings.Cut(ran.Stderr, "\n[... ")
		for note != "" {
			var page specs.Logs
			read := specs.LogsRequest{SandboxID: x.shared.SandboxID, ExecID: ran.ExecID, Cursor: cursorInNote.FindStringSubmatch(note)[1]}
			page, note = asModel[specs.Logs](t, x, "sandbox_stream_logs", read)
			stdout, stderr = stdout+page.Stdout, stderr+page.Stderr
		}
		valid := strings.NewReplacer("\uFFFD", "").Replace // a page may split a run of invalid bytes
		expect.Equal(t, "all is there, once", stdout == whole.Stdout && valid(stderr) == valid(whole.Stderr), true)
	}},
	{"a model is told how to wait, and why a command ended", func(t *testing.T, x target) {
		req := specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: "sleep 600", WaitSeconds: new(0.0), TimeoutSeconds: 0.3}
		ran, note := asModel[specs.ExecResult](t, x, "sandbox_exec", req)
		expect.Contains(t, note, "still running", "sandbox_stream_logs", ran.ExecID)
		_, note = asModel[specs.Logs](t, x, "sandbox_stream_logs", specs.LogsRequest{SandboxID: req.SandboxID, ExecID: ran.ExecID})
		expect.Contains(t, note, "timeout_seconds")
	}},
	{"a model gets a prompt at once, and can read all of a long answer", func(t *testing.T, x target) {
		ask := specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: `printf 'Count? '; read n; seq $n | tr '0-4' '<'`, StdinOpen: true}
		ran, note := asModel[specs.ExecResult](t, x, "sandbox_exec", ask)
		expect.Contains(t, ran.Stdout+note, "Count? ", "sandbox_write_stdin")
		answer, note := asModel[specs.Logs](t, x, "sandbox_write_stdin", specs.InputRequest{SandboxID: ask.SandboxID, ExecID: ran.ExecID, Text: "3000\n"})
		for page := answer; page.More || page.Status == specs.StatusRunning; answer.Stdout += page.Stdout {
			read := specs.LogsRequest{SandboxID: ask.SandboxID, ExecID: ran.ExecID, Cursor: cursorInNote.FindStringSubmatch(note)[1]}
			page, note = asModel[specs.Logs](t, x, "sandbox_stream_logs", read)
		}
		expect.Equal(t, "all is there, once", answer.Stdout == x.shared.Sh(t, "seq 3000 | tr '0-4' '<'")+"\n", true)
	}},
	{"a model that asks for more gets what clients still take", func(t *testing.T, x target) {
		req := specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: "seq 100000", MaxOutputBytes: 1 << 20}
		reply, _ := x.postTool(t, "sandbox_exec", req)
		if shown := len(reply.Content[0].(*mcp.TextContent).Text); shown < modelResultBytes || shown > 40_000 {
			t.Errorf("the model is shown %d bytes", shown)
		}
	}},
	{"a failure fits, and has its advice in both forms", func(t *testing.T, x target) {
		reply, size := x.postTool(t, "sandbox_get_file", specs.GetFileRequest{SandboxID: x.shared.SandboxID, Path: strings.Repeat("</", 2000) + "x"})
		expect.Refused(t, rig.Decode(&reply, nil), specs.CodeFileNotFound, "no such file")
		expect.Equal(t, "it fits", size <= modelResultBytes, true)
		plain, _ := x.callRaw(t, "sandbox.get_file", `"path": "absent"`)
		for _, failure := range []*mcp.CallToolResult{&reply, plain} {
			expect.Contains(t, fmt.Sprint(failure.StructuredContent), "advice:Use list_files")
			expect.Contains(t, failure.Content[0].(*mcp.TextContent).Text, "Use list_files")
		}
	}},
}
