//go:build field

// Package operator makes a new operator's mistakes with the real programs. Each must get a message that names its
// cause and the fix. With -v it prints them all.
package operator

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// modelsLabel is the label that the rig gives a Podman node with Ollama.
const modelsLabel = "ollama-podman"

// fleet is shared by all cases, which run in order.
type fleet struct {
	*rig.Orchestrator
	// models dials out, runs Ollama, and has an engine to itself.
	models *rig.Node
	// plain and neighbour are on one Docker.
	plain, neighbour *rig.Node
}

func TestAnOperatorsMistakes(t *testing.T) {
	options := rig.OrchestratorOptions{Set: []string{rig.QuickHeartbeat, "tls.on_loopback: true"}}
	f := fleet{Orchestrator: rig.StartOrchestrator(t, options)}
	f.Push(t, adminapi.Target{}, "policy: {allow_public_downloads: false}")
	f.models = f.LaunchNode(t, rig.NodeOptions{
		Engine:  testenv.PrivatePodman(t, t.TempDir()).Engine,
		DialOut: true,
		Ollama:  true,
		Set:     []string{"sandbox.warm_pool.size: 1", "sandbox.resources.max_pids: 2000"},
	})
	f.plain = f.LaunchNode(t, rig.NodeOptions{Engine: testenv.Docker(t), Set: []string{"node.labels: [arm64]"}})
	f.neighbour = f.StartNode(t, rig.NodeOptions{Engine: testenv.Docker(t), Set: []string{"node.labels: [neighbour]"}})
	f.plain.AwaitLog(t, "the node is ready")
	f.models.AwaitReport(t, "a model", func(n adminapi.Node) bool { return len(n.Models) > 0 })

	t.Run("credentials", f.credentials)
	t.Run("labels", f.labels)
	t.Run("a broken push", f.brokenPush)
	t.Run("stopping and removing", f.stoppingAndRemoving)
	t.Run("retiring from afar", f.retiringFromAfar)
	t.Run("revoking, and retiring on the machine", f.retiringOnTheMachine)
}

// said is a command's output, with runs of white space as single spaces.
type said string

func (s said) has(t *testing.T, words ...string) said {
	t.Helper()
	expect.Contains(t, string(s), words...)
	return s
}

// run runs cynode with more variables, and expects an exit code.
func (f fleet) run(t *testing.T, env []string, code int, args ...string) said {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), f.Program, args...)
	cmd.Env = rig.Environ(append([]string{"XDG_CONFIG_HOME=" + t.TempDir(), "CYNODE_STATE_DIR=" + t.TempDir()}, env...)...)
	output, _ := cmd.CombinedOutput()
	t.Logf("$ cynode %s\n%s", strings.Join(args, " "), output)
	expect.Equal(t, "the exit code", cmd.ProcessState.ExitCode(), code)
	return said(strings.Join(strings.Fields(string(output)), " "))
}

// admin runs cynode as on the orchestrator's machine.
func (f fleet) admin(t *testing.T, code int, args ...string) said {
	t.Helper()
	return f.run(t, slices.Concat(f.plain.Engine.Env, []string{"CYNODE_STATE_DIR=" + f.Dir}), code, args...)
}

// on runs cynode as on a node's machine, which has no admin token.
func (f fleet) on(t *testing.T, node *rig.Node, code int, args ...string) said {
	t.Helper()
	return f.run(t, node.Engine.Env, code, append(args, "--config", node.Configure(t))...)
}

// newMachine writes the node.yaml of a machine that has not joined, and returns its path.
func (f fleet) newMachine(t *testing.T, lines ...string) string {
	return rig.WriteFile(t, filepath.Join(t.TempDir(), "node.yaml"), rig.YAML(append([]string{
		"version: 1", "orchestrator.url: " + f.URL, "orchestrator.tls.ca_bundle_path: " + f.CAFile,
		"node.id: " + f.plain.ID + "-new", "storage.state_dir: state",
		"sandbox.runtime: docker", "inference.mode: disabled",
	}, lines...)...))
}
