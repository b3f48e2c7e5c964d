//go:build field

// Package sizing tests that the context length and the parallelism reach a real Ollama.
package sizing

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// promptTokens is more than any Ollama keeps by itself on a CPU. The tiny model has a token for each digit.
const promptTokens = 5000

// tokensRead sends the long prompt as an OpenAI client does, which cannot ask for a context length.
func tokensRead(t *testing.T, box rig.Box) int {
	t.Helper()
	var reply struct {
		Usage struct {
			PromptTokens int `json:"prompt_tokens"`
		}
	}
	body := fmt.Sprintf(`{"model": "tiny", "max_tokens": 1, "prompt": "%0*d"}`, promptTokens, 0)
	answer := box.Sh(t, "wget -qO- --post-data '"+body+"' localhost:11434/v1/completions")
	expect.NoError(t, json.Unmarshal([]byte(answer), &reply))
	return reply.Usage.PromptTokens
}

func TestOllamaFollowsThePushedSizing(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t), Ollama: true})
	box, own := rig.Create(t, o.Agent(t, "agent").Service(), specs.CreateRequest{}), adminapi.Target{Node: node.ID}
	runner := func() string { return node.Engine.CLI(t, "top", "cynode-ollama-"+node.ID, "args") }
	show := func() string { return o.CLI(t, "nodes", "show", node.ID) }

	t.Log("by default, on a machine with 4 GiB or more, the prompt is read whole")
	byDefault := node.AwaitReport(t, "a report", func(adminapi.Node) bool { return true }).InferenceLimits
	if read := tokensRead(t, box); read < promptTokens {
		t.Errorf("the model read %d of %d tokens, with %+v", read, promptTokens, byDefault)
	}
	expect.Contains(t, runner(), fmt.Sprintf("--ctx-size %d ", byDefault.ContextLength*byDefault.Parallel),
		fmt.Sprintf("--parallel %d ", byDefault.Parallel))

	t.Log("the fleet sets both keys, and the node's own layer replaces one")
	node.AwaitAck(t, o.Push(t, adminapi.Target{}, "inference_backend: {context_length: 1024, parallel: 2}"))
	ack := node.AwaitAck(t, o.Push(t, own, "inference_backend: {parallel: 6}"))
	expect.Equal(t, "the answer", string(ack.Status)+ack.Warning, "applied")
	expect.Equal(t, "tokens read", tokensRead(t, box), 1024)
	expect.Contains(t, runner(), "--ctx-size 6144 ", "--parallel 6 ")
	expect.Contains(t, show(), "context_length 1024, parallel 6, max_concurrency 6")

	t.Log("node.yaml limits the parallelism, and forbids restarts")
	node.Stop(t)
	node.Configure(t, "inference.max_concurrency: 3", "updates.allow_service_restart: false")
	node.Restart(t)
	node.AwaitReport(t, "the limit", func(n adminapi.Node) bool { return n.InferenceLimits.Parallel == 3 })
	ack = node.AwaitAck(t, o.Push(t, own, "inference_backend: {context_length: 8192}"))
	expect.Equal(t, "the answer", string(ack.Status)+" "+ack.Error.Type, "failed restart_forbidden")
	expect.Equal(t, "tokens read", tokensRead(t, box), 1024)
	expect.Contains(t, runner(), "--ctx-size 3072 ", "--parallel 3 ")
	expect.Contains(t, show(), "context_length 1024, parallel 3, max_concurrency 3", "in node.yaml allows 3")
}

func TestAnOutsideOllamaIsReportedAsNotSized(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	outside := []string{"inference.mode: allow", "inference.ollama_url: " + testenv.HostOllama(t)}
	node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Docker(t), Set: outside})
	file := rig.WriteFile(t, t.TempDir()+"/fleet.yaml", "inference_backend: {context_length: 8192, parallel: 8}")
	const warning = "inference_backend.context_length and inference_backend.parallel cannot be applied"
	expect.Contains(t, o.CLI(t, "config", "push", file, "--wait", "60"), "applied", warning)
	node.AwaitReport(t, "Ollama", func(n adminapi.Node) bool { return n.Inference })
	expect.Contains(t, o.CLI(t, "nodes", "show", node.ID), warning,
		"context_length left to Ollama, parallel left to Ollama, max_concurrency 4")
}

func TestDevPassesItsContextLengthToOllama(t *testing.T) {
	t.Parallel()
	engine, program, state := testenv.Docker(t), rig.Program(t, false), t.TempDir()
	args := []string{
		"dev", "--state-dir", state, "--listen", rig.FreeAddress(t), "--runtime", engine.Name, "--warm", "0",
		"--default-image", engine.Busybox(t), "--ollama-image", engine.Ollama(t), "--context-length", "1500",
	}
	dev := rig.Start(t, "cynode dev", func() *exec.Cmd {
		cmd := exec.Command(program, args...)
		cmd.Env = rig.Environ(engine.Env...)
		return cmd
	})
	defer dev.Stop(t)
	dev.AwaitLog(t, "CyNode is ready")
	ask := fmt.Sprintf(`{"model": "tiny", "stream": false, "options": {"num_predict": 1}, "prompt": "%0*d"}`,
		promptTokens, 0)
	run := exec.Command(program, "--state-dir", state, "run", "--",
		"wget", "-qO-", "--post-data", ask, "localhost:11434/api/generate")
	run.Env = rig.Environ()
	expect.Contains(t, string(expect.Value(run.Output())(t)), `"prompt_eval_count":1500,`)
}
