//go:build field

package settings

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

const ask = `wget -qO- --post-data '{"model":"%s","prompt":"hi","stream":false}' localhost:11434/api/generate`

func reload(t *testing.T, node *rig.Node, lines ...string) {
	t.Helper()
	const done = "node.yaml was reloaded"
	before := strings.Count(node.Log(), done)
	node.Configure(t, lines...)
	node.Signal(t, syscall.SIGHUP)
	node.Await(t, done, func() bool { return strings.Count(node.Log(), done) > before })
}

// theOllama returns the name of the node's one Ollama container.
func theOllama(t *testing.T, node *rig.Node) string {
	t.Helper()
	names := slices.DeleteFunc(node.Engine.Containers(t, node.Label), func(name string) bool { return !strings.Contains(name, "ollama") })
	if len(names) != 1 {
		t.Fatalf("Ollamas: %v", names)
	}
	return names[0]
}

func TestOllamaFollowsPushes(t *testing.T) {
	t.Parallel()
	ctx, engine := t.Context(), testenv.Podman(t)
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	node := o.StartNode(t, rig.NodeOptions{Engine: engine, Ollama: true})
	service, own := o.Agent(t, "agent").Service(), adminapi.Target{Node: node.ID}
	box := rig.Create(t, service, specs.CreateRequest{})
	running := box.Background(t, "echo before; until [ -e go ]; do sleep 0.1; done; echo after")
	inspect := func(format string) string { return engine.CLI(t, "inspect", "--format", format, theOllama(t, node)) }
	newer, broken := engine.Ollama(t, "ENV RELEASE=2"), engine.Ollama(t, `CMD ["nonsense"]`)

	expect.Equal(t, "a new image", node.AwaitAck(t, o.Push(t, own, "inference_backend: {image: "+newer+"}")).Status, specs.AckApplied)
	expect.Contains(t, inspect("{{.Config.Env}}"), "RELEASE=2", "OLLAMA_NO_CLOUD=1", "OLLAMA_HOST=127.0.0.1:")
	ack := node.AwaitAck(t, o.Push(t, own, "inference_backend: {image: "+broken+"}\nconstraints: {max_job_timeout_seconds: 5}"))
	expect.Equal(t, "a broken image", ack.Status, specs.AckRolledBack)
	expect.Contains(t, ack.Error.Message+o.CLI(t, "config", "status"), "nonsense", "rolled_back")
	expect.Contains(t, inspect("{{.Config.Env}}"), "RELEASE=2")
	answer := box.Exec(t, specs.ExecRequest{Command: "touch go; " + fmt.Sprintf(ask, "tiny"), TimeoutSeconds: 60}) // the rest of it is not in force either
	expect.Contains(t, answer.Stdout, `"done":true`)
	expect.Equal(t, "the command", expect.Value(service.Wait(ctx, specs.WaitRequest{SandboxID: box.SandboxID, ExecID: running}))(t).Stdout, "before\nafter\n")
	expect.Contains(t, o.CLI(t, "config", "rollback", "--node", node.ID, "--wait", "60"), "applied")

	rig.Await(t, "the model call's record", func() bool {
		records := o.Audit(t, adminapi.AuditQuery{TaskID: box.TaskID, Action: "inference"})
		return len(records) == 1 && records[0].Model == "tiny" && records[0].PromptTokens > 0 && records[0].CompletionTokens > 0
	})
	expect.Refused(t, expect.ErrOf(service.Create(ctx, specs.CreateRequest{Model: "absent"})), specs.CodeNoCapacity, "absent", "tiny")

	started := inspect("{{.Id}}")
	node.Kill(t)
	node.Restart(t)
	expect.Equal(t, "the container after a crash of the node", inspect("{{.Id}}"), started)
	expect.Contains(t, box.Sh(t, fmt.Sprintf(ask, "tiny")), `"done":true`)
	pid := expect.Value(strconv.Atoi(inspect("{{.State.Pid}}")))(t)
	expect.NoError(t, syscall.Kill(pid, syscall.SIGKILL))
	rig.Await(t, "a new Ollama", func() bool { return rig.Succeeded(box.Try(t, fmt.Sprintf(ask, "tiny"))) })

	reload(t, node, "updates.allow_service_restart: false")
	ack = node.AwaitAck(t, o.Push(t, own, "{}"))
	expect.Equal(t, "without leave to restart", string(ack.Status)+" "+ack.Error.Type, "failed restart_forbidden")
	reload(t, node, "sandbox.mode: sandbox_only")
	rig.Await(t, "Ollama's removal", func() bool { return !strings.Contains(fmt.Sprint(engine.Containers(t, node.Label)), "ollama") })
	expect.Equal(t, "inference_url", rig.Create(t, service, specs.CreateRequest{}).InferenceURL, "")
}

func TestSandboxesWorkWhenOllamaCannotStart(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	o.Push(t, adminapi.Target{}, "inference_backend: {image: localhost/absent}")
	node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Docker(t), Set: []string{"inference.mode: allow"}})
	node.AwaitReport(t, "the cause", func(n adminapi.Node) bool { return strings.Contains(n.InferenceError, "localhost/absent") })
	service := o.Agent(t, "agent").Service()
	expect.Refused(t, expect.ErrOf(service.Create(t.Context(), specs.CreateRequest{Inference: new(true)})), specs.CodeNoCapacity, "localhost/absent")
	expect.Contains(t, rig.Create(t, service, specs.CreateRequest{}).Try(t, fmt.Sprintf(ask, "tiny")).Stderr, "503")
	expect.Equal(t, "a push of policy", node.AwaitAck(t, o.Push(t, adminapi.Target{Node: node.ID}, "require_digest_pinning: true")).Status, specs.AckApplied)
}

func TestPolicyAndPlacement(t *testing.T) {
	t.Parallel()
	ctx, shared := t.Context(), t.TempDir()
	rig.WriteFile(t, shared+"/note", "from the host")
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	// The strict node has more room, so it is asked first.
	strict := o.StartNode(t, rig.NodeOptions{Engine: testenv.Docker(t), Set: []string{"node.labels: [strict]", "sandbox.resources.max_memory_mb: 64"}})
	lax := o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t), Set: []string{
		"node.labels: [lax]", "sandbox.max_concurrency: 1", "sandbox.mounts.allowed_host_paths: [" + shared + "]", "logging.format: json", "logging.file_path: node.log",
		"sandbox.security.allow_privileged: true", "sandbox.security.allow_host_network: true", "sandbox.security.allow_device_mounts: true",
	}})
	service := o.Agent(t, "agent").Service()
	refused := func(req specs.CreateRequest, code specs.Code, words ...string) {
		t.Helper()
		expect.Refused(t, expect.ErrOf(service.Create(ctx, req)), code, words...)
	}
	hostNetwork := expect.Value(os.Readlink("/proc/self/ns/net"))(t)
	for key, test := range map[string]struct {
		specs.CreateRequest
		proof string
	}{
		"sandbox.resources.max_memory_mb":      {specs.CreateRequest{MemoryMB: 128}, "true"},
		"sandbox.mounts.allowed_host_paths":    {specs.CreateRequest{Mounts: []specs.Mount{{Source: shared, Target: "/in"}}}, "grep host /in/note && ! touch /in/x"},
		"sandbox.security.allow_privileged":    {specs.CreateRequest{Privileged: true}, "mount -t tmpfs none /tmp"},
		"sandbox.security.allow_host_network":  {specs.CreateRequest{HostNetwork: true}, "test $(readlink /proc/self/ns/net) = '" + hostNetwork + "'"},
		"sandbox.security.allow_device_mounts": {specs.CreateRequest{Devices: []string{"/dev/kmsg"}}, "test -c /dev/kmsg"},
	} {
		box := rig.Create(t, service, test.CreateRequest)
		expect.Equal(t, "the node for "+key, box.NodeID, lax.ID)
		box.Sh(t, test.proof)
		refused(test.CreateRequest, specs.CodePolicyDenied, key)
		refused(specs.CreateRequest{NodeLabels: []string{"lax"}}, specs.CodeNoCapacity, "sandbox.max_concurrency")
		expect.Value(service.Destroy(ctx, box.Ref()))(t)
	}
	expect.Contains(t, string(expect.Value(os.ReadFile(lax.Dir+"/node.log"))(t)), `"msg":"the node is ready"`)

	push := func(document string, flags ...string) rig.Ran {
		return o.TryCLI(t, "", append([]string{"config", "push", rig.WriteFile(t, filepath.Join(t.TempDir(), "f"), document), "--wait", "60", "--json"}, flags...)...)
	}
	var first adminapi.Revision
	expect.NoError(t, json.Unmarshal([]byte(push("policy: {sandbox: {max_memory_mb: 512, allow_privileged: false}}").Stdout), &first))
	expect.Equal(t, "a label's push", push(`{"policy": {"sandbox": {"max_pids": 9}}}`, "--label", "lax").Code, 0)
	refused(specs.CreateRequest{MemoryMB: 128, NodeLabels: []string{"strict"}}, specs.CodePolicyDenied, "node.yaml")
	refused(specs.CreateRequest{Privileged: true, NodeLabels: []string{"lax"}}, specs.CodePolicyDenied, "policy.sandbox.allow_privileged")
	refused(specs.CreateRequest{MaxPIDs: 10, NodeLabels: []string{"lax"}}, specs.CodePolicyDenied, "policy.sandbox.max_pids")
	expect.Equal(t, "a second push", push("constraints: {max_request_bytes: 4096}", "--base-version", first.ConfigVersion).Code, 0)
	expect.Contains(t, push("{}", "--base-version", first.ConfigVersion).Stderr, "conflict")
	expect.Contains(t, push("polcy: {}", "--label", "lax").Stderr, "line 1", "did you mean policy")
	expect.Equal(t, "revisions", strings.Count(o.CLI(t, "config", "history"), "admin"), 3)
	box := rig.Create(t, service, specs.CreateRequest{MaxPIDs: 10})
	expect.Refused(t, expect.ErrOf(service.PutFile(ctx, specs.PutFileRequest{SandboxID: box.SandboxID, Path: "f", Content: strings.Repeat("x", 5000)})), specs.CodeFileTooLarge, "4096")

	reload(t, strict, "updates.enable_dynamic_config: false", "node.labels: [renamed]", "sandbox.mode: disabled")
	strict.AwaitReport(t, "a new report", func(n adminapi.Node) bool {
		return slices.Contains(n.Capabilities.Node.Labels, "renamed") && n.Capacity == 0
	})
	refused(specs.CreateRequest{NodeLabels: []string{"renamed"}}, specs.CodeNoCapacity, "sandbox.mode")
	expect.Contains(t, strict.AwaitAck(t, o.Push(t, adminapi.Target{}, "{}")).Error.Message, "updates.enable_dynamic_config")
	strict.Configure(t, "sandbox.mode: sideways")
	strict.Signal(t, syscall.SIGHUP)
	strict.AwaitLog(t, "the old settings stay")
	expect.Equal(t, "its sandbox", expect.Value(service.Status(ctx, box.Ref()))(t).State, specs.StateRunning)
	stillDisabled := expect.ErrOf(service.Exec(ctx, specs.ExecRequest{SandboxID: box.SandboxID, Command: "true"}))
	expect.Refused(t, stillDisabled, specs.CodePolicyDenied, "sandbox.mode")
}
