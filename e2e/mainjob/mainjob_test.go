// Package mainjob tests what CyNode is for, from an agent's call to a model's answer.
package mainjob

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

const askTheModel = `import json, os, urllib.request
def post(base, path, body):
    return urllib.request.urlopen(os.environ[base] + path, json.dumps(body).encode())
chunks = [json.loads(line) for line in post("OLLAMA_BASE_URL", "/api/generate", {"model": "tiny", "prompt": "a private prompt"})]
chat = json.load(post("OLLAMA_HOST", "/v1/chat/completions", {"model": "tiny", "messages": [{"role": "user", "content": "hi"}]}))
open("answer.txt", "w").write(str([len(chunks) > 2, chunks[-1]["done"], chat["usage"]["completion_tokens"] > 0]))
`

func TestMainJob(t *testing.T) {
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			var options rig.OrchestratorOptions
			if engine.Name == "docker" {
				options.DatabaseURL = testenv.Postgres(t)
			}
			o := rig.StartOrchestrator(t, options)
			node := o.StartNode(t, rig.NodeOptions{Engine: engine, Ollama: true, Set: []string{"sandbox.default_image: " + engine.Starter(t)}})
			agent := o.As(o.CLI(t, "token", "create", "--name", "agent"))
			for _, protocol := range []string{rig.NewestProtocol, rig.OlderProtocol} {
				t.Run(protocol, func(t *testing.T) { mainJob(t, o, rig.ConnectMCP(t, agent, "/mcp", protocol, nil)) })
			}
			t.Run("isolation", func(t *testing.T) { isolation(t, o, node, agent) })
			t.Run("refusals", func(t *testing.T) { refusals(t, o, node, agent) })
			rig.Await(t, "only Ollama to be left", func() bool { return len(engine.Containers(t, node.Label)) == 1 })
		})
	}
}

func mainJob(t *testing.T, o *rig.Orchestrator, session rig.Session) {
	ctx := t.Context()
	box := rig.Create(t, session, specs.CreateRequest{Model: "tiny"})
	expect.Equal(t, "inference_url", box.InferenceURL, "http://localhost:11434")
	expect.Value(session.PutFile(ctx, specs.PutFileRequest{SandboxID: box.SandboxID, Path: "ask.py", Content: askTheModel}))(t)
	box.Sh(t, "python3 ask.py && echo asked")
	expect.Equal(t, "answer", expect.Value(session.GetFile(ctx, specs.GetFileRequest{SandboxID: box.SandboxID, Path: "answer.txt"}))(t).Content, "[True, True, True]")
	expect.Equal(t, "log", expect.Value(session.StreamLogs(ctx, specs.LogsRequest{SandboxID: box.SandboxID}))(t).Stdout, "asked\n")
	expect.Value(session.Destroy(ctx, box.Ref()))(t)

	rig.Await(t, "the model calls' records", func() bool { return len(o.Audit(t, adminapi.AuditQuery{TaskID: box.TaskID, Action: "inference"})) == 2 })
	var calls []string
	modelCalls := 0
	for _, record := range o.Audit(t, adminapi.AuditQuery{TaskID: box.TaskID, Actor: "agent"}) {
		if record.Action == "inference" {
			modelCalls++
			continue
		}
		calls = append([]string{strings.TrimPrefix(record.Action, "sandbox.") + ":" + record.Outcome}, calls...)
	}
	expect.Equal(t, "audit", strings.Join(calls, " "), "create:ok put_file:ok exec:exited get_file:ok stream_logs:ok destroy:ok")
	expect.Equal(t, "the model calls under the token's name", modelCalls, 2)
	expect.Equal(t, "the prompt is on record", strings.Contains(o.CLI(t, "audit", "--json"), "private prompt"), false)
}

func isolation(t *testing.T, o *rig.Orchestrator, node *rig.Node, agent *rest.Client) {
	a := rig.Create(t, agent.Service(), specs.CreateRequest{Env: map[string]string{"PRIVATE": "the job's secret"}})
	b := rig.Create(t, agent.Service(), specs.CreateRequest{})
	a.Sh(t, "touch mine /tmp/mine /dev/shm/mine; python3 -m http.server 8000 >/dev/null 2>&1 & until curl -s localhost:8000; do sleep 0.1; done")
	for _, probe := range []string{"curl -s localhost:8000", "ls mine", "ls /tmp/mine", "ls /dev/shm/mine", "grep -q 'http[.]server' /proc/*/cmdline"} {
		expect.Equal(t, probe, rig.Succeeded(b.Try(t, probe)), false)
	}
	for route, status := range map[string]string{"-X DELETE localhost:11434/api/delete": "403", "localhost:11434/api/push": "403", "localhost:11434/api/pull": "200", "localhost:11434/api/show": "200"} {
		expect.Equal(t, route, a.Sh(t, `curl -s -o /dev/null -w '%{http_code}' -d '{"model":"tiny"}' `+route), status)
	}
	for _, name := range node.Engine.Containers(t, "cynode.sandbox_id="+a.SandboxID) {
		inspected := node.Engine.CLI(t, "inspect", name) + a.Sh(t, "cat /proc/1/environ; env | grep -v PRIVATE")
		expect.Contains(t, inspected, a.TaskID, a.JobID)
		for _, secret := range []string{o.PSK, o.Token, agent.Token, "the job's secret"} {
			expect.Equal(t, name+" holds a secret", strings.Contains(inspected, secret), false)
		}
	}
}

func refusals(t *testing.T, o *rig.Orchestrator, node *rig.Node, agent *rest.Client) {
	post := func(url, token, origin string) int {
		request := expect.Value(http.NewRequestWithContext(t.Context(), http.MethodPost, url+"/mcp", strings.NewReader(`{"jsonrpc":"2.0","id":1,"method":"tools/list"}`)))(t)
		request.Header = rest.Header(t.Context(), token)
		request.Header.Set("Content-Type", "application/json")
		request.Header.Set("Origin", origin)
		response := expect.Value(agent.Transport.RoundTrip(request))(t)
		defer response.Body.Close()
		return response.StatusCode
	}
	expect.Equal(t, "an agent", post(o.URL, agent.Token, ""), http.StatusOK)
	expect.Equal(t, "no token", post(o.URL, "", ""), http.StatusUnauthorized)
	expect.Equal(t, "an admin's token", post(o.URL, o.Token, ""), http.StatusForbidden)
	expect.Equal(t, "a foreign Origin", post(o.URL, agent.Token, "https://example.com"), http.StatusForbidden)
	for name, token := range map[string]string{"no token": "", "an agent's token": agent.Token, "the PSK": o.PSK} {
		expect.Equal(t, name+" at the node", post(node.URL, token, ""), http.StatusUnauthorized)
	}

	stranger := o.LaunchNode(t, rig.NodeOptions{Engine: node.Engine, Env: []string{"CYNODE_REGISTER_PSK=a wrong key"}})
	expect.Equal(t, "exit code", stranger.Wait(t), 1)
	expect.Contains(t, stranger.Log(), "the PSK is wrong")
	logins := o.Audit(t, adminapi.AuditQuery{Action: "login"})
	expect.Equal(t, "refusals on record", len(logins), 4)
	expect.Equal(t, "a task_id", logins[0].TaskID != "", true)

	written := o.Log() + node.Log() + stranger.Log()
	for _, file := range expect.Value(filepath.Glob(o.Dir + "/cynode.db*"))(t) {
		written += string(expect.Value(os.ReadFile(file))(t))
	}
	for _, secret := range []string{o.PSK, o.Token, agent.Token, "a wrong key"} {
		expect.Equal(t, "a secret in a log or the database", strings.Contains(written, secret), false)
	}
}

// devAgent reads the client configuration that `cynode dev` printed.
func devAgent(t *testing.T, dev *rig.Process) rig.Session {
	t.Helper()
	dev.AwaitLog(t, "Ctrl-C stops it")
	_, pasted, _ := bytes.Cut([]byte(dev.Log()), []byte("configuration:"))
	var config struct {
		Servers map[string]struct {
			URL     string
			Headers map[string]string
		} `json:"mcpServers"`
	}
	expect.NoError(t, json.NewDecoder(bytes.NewReader(pasted)).Decode(&config))
	server := config.Servers["cynode"]
	client := &rest.Client{BaseURL: server.URL, Transport: http.DefaultTransport, Token: strings.TrimPrefix(server.Headers["Authorization"], "Bearer ")}
	return rig.ConnectMCP(t, client, "", rig.NewestProtocol, nil)
}

func TestRootless(t *testing.T) {
	t.Parallel()
	user, program := testenv.Rootless(t), rig.Program(t, true)
	installed, state := user.Install(t, program, program+"-guest"), user.TempDir(t)
	args := []string{"dev", "--state-dir", state, "--listen", rig.FreeAddress(t), "--default-image", user.Image, "--warm", "1", "--ollama-url", testenv.HostOllama(t)}
	dev := rig.Start(t, "cynode dev", func() *exec.Cmd { return user.Command(installed+"/cynode", args...) })
	session := devAgent(t, dev)
	box := rig.Create(t, session, specs.CreateRequest{Model: "tiny"})
	expect.Value(session.PutFile(t.Context(), specs.PutFileRequest{SandboxID: box.SandboxID, Path: "ask", Content: `{"model":"tiny","prompt":"hi","stream":false}`}))(t)
	box.Sh(t, "wget -qO answer --post-file ask $OLLAMA_BASE_URL/api/generate")
	expect.Contains(t, expect.Value(session.GetFile(t.Context(), specs.GetFileRequest{SandboxID: box.SandboxID, Path: "answer"}))(t).Content, `"done":true`)
	expect.Contains(t, strings.Join(strings.Fields(box.Sh(t, "cat /proc/self/uid_map")), " "), fmt.Sprint("0 ", user.Uid, " 1"))
	dev.Stop(t)
	expect.Equal(t, "exit code", dev.Wait(t), 0)
	expect.Equal(t, "containers left", len(user.Containers(t, "cynode.node_id="+box.NodeID)), 0)
}
