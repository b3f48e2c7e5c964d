//go:build field

package clients

import (
	"bufio"
	"bytes"
	"os/exec"
	"regexp"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

var joinCommand = regexp.MustCompile(`^CYNODE_JOIN_TOKEN=(\S+) cynode node --join (\S+) --id (\S+)$`)

func TestDashboard(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror=alert(1)><marquee>`
	o, engine := rig.StartOrchestrator(t, rig.OrchestratorOptions{}), testenv.Podman(t)
	node := o.StartNode(t, rig.NodeOptions{
		Engine: engine,
		Ollama: true,
		Set:    []string{"node.name: '" + markup + "'", "sandbox.resources.max_memory_mb: 4096"},
	})
	agent := o.Agent(t, markup)
	box := rig.Create(t, agent.Service(), specs.CreateRequest{TaskID: markup, MemoryMB: 256})
	box.Sh(t, `wget -qO- --post-data '{"model":"tiny","prompt":"hi"}' $OLLAMA_BASE_URL/api/generate`)

	var failure bytes.Buffer
	browser := exec.CommandContext(t.Context(), "node", "dashboard.mjs")
	browser.Stderr = &failure
	browser.Env = rig.Environ(
		"BASE_URL="+o.URL,
		"LINK="+o.CLI(t, "dashboard"),
		"AGENT_TOKEN="+agent.Token,
		"ADMIN_TOKEN="+o.Token,
		"MARKUP="+markup,
		"SANDBOX="+box.SandboxID,
		"NODE_ID="+node.ID,
		"BROKEN_IMAGE="+engine.Ollama(t, `CMD ["nonsense"]`),
	)
	printed := bufio.NewScanner(expect.Value(browser.StdoutPipe())(t))
	expect.NoError(t, browser.Start())
	// The script prints the command that the page gave it. The rig's node.yaml stands in for the one that --join
	// writes, with which the node would pull images.
	for printed.Scan() {
		pasted := joinCommand.FindStringSubmatch(printed.Text())
		if pasted == nil {
			t.Log(printed.Text())
			continue
		}
		o.LaunchNode(t, rig.NodeOptions{
			Engine:  engine,
			ID:      pasted[3],
			DialOut: true,
			Set:     []string{"orchestrator.url: " + pasted[2]},
			Env:     []string{"CYNODE_JOIN_TOKEN=" + pasted[1], "CYNODE_REGISTER_PSK="},
		})
	}
	if err := browser.Wait(); err != nil {
		t.Fatalf("dashboard.mjs: %v\n%s", err, &failure)
	}
}
