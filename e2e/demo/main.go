// Command demo runs CyNode's main job once, as an agent would, against `cynode dev`.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/cynode-dev/cynode/specs"
)

const script = `import json, os, urllib.request
open("squares.txt", "w").write(" ".join(str(n * n) for n in range(1, 8)))
question = {"model": os.environ["MODEL"], "prompt": "Hello", "stream": False, "options": {"num_predict": 12}}
url = os.environ["OLLAMA_BASE_URL"] + "/api/generate"
answer = json.load(urllib.request.urlopen(url, json.dumps(question).encode()))
print(url, "gave", answer["eval_count"], "tokens:", ascii(answer["response"]))
`

func main() {
	cynode := flag.String("cynode", "bin/cynode", "the cynode program")
	image := flag.String("image", "", "a sandbox image with python3")
	ollamaImage := flag.String("ollama-image", "", "an Ollama image that holds the model")
	model := flag.String("model", "tiny", "the model to ask")
	flag.Parse()
	log.SetFlags(0)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *cynode, *image, *ollamaImage, *model)
	if stop(); err != nil {
		log.Fatal("demo: ", err)
	}
	fmt.Printf("\nDone, and no container is left. The model had random weights, so it talked nonsense.\nTo serve a real model (this downloads images and the model):\n\n  %s dev --model llama3.2\n", *cynode)
}

// server is one entry of the client configuration that `cynode dev --json` prints.
type server struct {
	URL     string            `json:"url"`
	Headers map[string]string `json:"headers"`
}

func (s server) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	for name, value := range s.Headers {
		request.Header.Set(name, value)
	}
	return http.DefaultTransport.RoundTrip(request)
}

func run(ctx context.Context, cynode, image, ollamaImage, model string) (err error) {
	state, err := os.MkdirTemp("", "cynode-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(state)
	fmt.Println("==> Starting cynode dev: an orchestrator, a node and Ollama")
	dev := exec.Command(cynode, "dev", "--json", "--state-dir", state, "--listen", "127.0.0.1:0", "--runtime", "podman", "--warm", "0", "--default-image", image, "--ollama-image", ollamaImage)
	dev.Stderr = os.Stderr
	dev.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // it gets one signal, from us
	announcement, err := dev.StdoutPipe()
	if err == nil {
		err = dev.Start()
	}
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { _ = dev.Process.Signal(syscall.SIGTERM) })
	defer func() {
		stop()
		err = errors.Join(err, dev.Wait())
	}()
	var config struct {
		Servers map[string]server `json:"mcpServers"`
	}
	if err := json.NewDecoder(announcement).Decode(&config); err != nil {
		return fmt.Errorf("cynode dev did not start: %w", err)
	}
	target := config.Servers["cynode"]
	fmt.Println("==> Connecting the official Go MCP SDK to", target.URL)
	session, err := mcp.NewClient(&mcp.Implementation{Name: "cynode-demo", Version: "1"}, nil).
		Connect(ctx, &mcp.StreamableClientTransport{Endpoint: target.URL, HTTPClient: &http.Client{Transport: target}}, nil)
	if err != nil {
		return err
	}
	defer session.Close()
	return mainJob(ctx, session, model)
}

func mainJob(ctx context.Context, session *mcp.ClientSession, model string) error {
	var sandbox specs.Sandbox
	if err := call(ctx, session, "sandbox.create", specs.CreateRequest{Model: model, Env: map[string]string{"MODEL": model}}, &sandbox); err != nil {
		return err
	}
	id := sandbox.SandboxID
	var ran specs.ExecResult
	if err := call(ctx, session, "sandbox.put_file", specs.PutFileRequest{SandboxID: id, Path: "job.py", Content: script}, new(specs.Written)); err != nil {
		return err
	}
	if err := call(ctx, session, "sandbox.exec", specs.ExecRequest{SandboxID: id, Command: "python3 job.py"}, &ran); err != nil {
		return err
	}
	if ran.ExitCode == nil || *ran.ExitCode != 0 {
		return errors.New("the script failed")
	}
	if err := call(ctx, session, "sandbox.get_file", specs.GetFileRequest{SandboxID: id, Path: "squares.txt"}, new(specs.FileContent)); err != nil {
		return err
	}
	return call(ctx, session, "sandbox.destroy", specs.SandboxRequest{SandboxID: id}, new(specs.DestroyResult))
}

func call(ctx context.Context, session *mcp.ClientSession, tool string, arguments, result any) error {
	fmt.Println("==>", tool)
	reply, err := session.CallTool(ctx, &mcp.CallToolParams{Name: tool, Arguments: arguments})
	if err != nil {
		return err
	}
	text := reply.Content[0].(*mcp.TextContent).Text
	if reply.IsError {
		return errors.New(text)
	}
	fmt.Println("   ", strings.TrimSpace(text))
	return json.Unmarshal([]byte(text), result)
}
