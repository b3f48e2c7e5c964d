//go:build field

package records

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// fleet has two replicas, and a node whose tunnel ends at the first.
type fleet struct {
	first, second             *rig.Orchestrator
	node                      *rig.Node
	firstMetrics, nodeMetrics string
}

func TestAnOperatorSeesWhatIsUsedAndClearsUp(t *testing.T) {
	t.Parallel()
	f := fleet{firstMetrics: rig.FreeAddress(t), nodeMetrics: rig.FreeAddress(t)}
	options := rig.OrchestratorOptions{DatabaseURL: testenv.Postgres(t), Plain: true}
	f.second = rig.StartOrchestrator(t, options)
	// This replica folds the totals every second, as it does so whenever it purges.
	options.Set, options.Plain = []string{"metrics.listen: " + f.firstMetrics, "retention.log_hours: 0.0003"}, false
	f.first = rig.StartOrchestrator(t, options)
	f.node = f.first.StartNode(t, rig.NodeOptions{
		Engine:  testenv.Podman(t),
		DialOut: true,
		Ollama:  true,
		Set:     []string{"metrics.listen: " + f.nodeMetrics},
	})
	watched := rig.Create(t, f.first.Agent(t, "watched").Service(), specs.CreateRequest{MemoryMB: 256})
	t.Run("totals", f.checkTotals)
	t.Run("removal", f.checkRemoval)
	t.Run("usage", func(t *testing.T) { f.checkUsage(t, watched) })
}

func scrape(t *testing.T, address string) string {
	answer := expect.Value(http.Get("http://" + address + "/metrics"))(t)
	defer answer.Body.Close()
	return string(expect.Value(io.ReadAll(answer.Body))(t))
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	expect.NoError(t, json.Unmarshal([]byte(text), &value))
	return value
}

// short shortens an id as the dashboard does.
func short(id string) string { return id[:strings.Index(id, "-")+1] + "…" + id[len(id)-8:] }

func (f fleet) checkUsage(t *testing.T, box rig.Box) {
	box.Sh(t, "head -c 3145728 /dev/zero > file")
	box.Background(t, "exec sleep 600")
	box.Usage(t, "the file and the process", func(u specs.Usage) bool { return *u.DiskMB >= 3 && *u.Processes == 1 })
	shown := f.second.CLI(t, "sandbox", "show", short(box.SandboxID))
	t.Log("\n" + shown)
	expect.Contains(t, shown, box.SandboxID, "watched", "MiB (memory_mb 256)", "Disk        3", "Processes   1 ", "sleep 600")

	var used adminapi.SandboxUsage
	rig.Await(t, "a sample", func() bool {
		used = expect.Value(adminapi.GetSandboxUsage.Call(t.Context(), f.second.Admin, box.Ref()))(t)
		return len(used.Samples) > 0
	})
	if first := used.Samples[0]; first.CPUCores == nil || first.MemoryMB == nil || first.DiskMB == nil {
		t.Errorf("the first sample lacks a figure: %+v", first)
	}
	label := fmt.Sprintf(`{sandbox_id=%q}`, box.SandboxID)
	expect.Contains(t, scrape(t, f.nodeMetrics), "cynode_node_busy_cores ", "cynode_node_disk_free_bytes ",
		"cynode_sandbox_processes"+label+" 1\n", "cynode_sandbox_limit_memory_bytes"+label+" 2.68435456e+08\n")
	f.node.AwaitReport(t, "its disk", func(n adminapi.Node) bool {
		return n.Load.Disk.FreeMB > 0 && n.Load.Disk.FreeMB < n.Load.Disk.SizeMB
	})

	f.node.Kill(t)
	expect.Contains(t, f.second.CLI(t, "sandbox", "show", box.SandboxID), "not reported", f.node.ID)
}

func (f fleet) checkTotals(t *testing.T) {
	agent := f.first.Agent(t, "asker")
	box := rig.Create(t, agent.Service(), specs.CreateRequest{Inference: new(true)})
	const ask = `wget -qO- --post-data '{"model":"tiny","prompt":"hi","stream":false,"options":{"num_predict":4}}' ` +
		`$OLLAMA_BASE_URL/api/generate; exit 7`
	box.API = f.second.As(agent.Token).Service()
	answer := decode[struct {
		Prompt     int64 `json:"prompt_eval_count"`
		Completion int64 `json:"eval_count"`
	}](t, box.Try(t, ask).Stdout)
	rig.Await(t, "the model call's record", func() bool {
		return strings.Contains(f.second.CLI(t, "audit", "--actor", "asker"), "inference")
	})
	expect.Contains(t, f.second.CLI(t, "audit", "--actor", "node:"+f.node.ID), "/api/generate")
	expect.Contains(t, f.second.CLI(t, "audit", "--task", short(box.TaskID)), "(exit 7) wget")
	expect.Value(box.API.Destroy(t.Context(), box.Ref()))(t)

	f.second.Stop(t)
	f.second.Start(t)
	f.second.Connect(t)
	rig.Await(t, "the fold", func() bool {
		return strings.Contains(scrape(t, f.firstMetrics), `cynode_token_sandbox_seconds_total{token="asker"}`)
	})
	expect.Contains(t, scrape(t, f.firstMetrics), `cynode_token_calls_total{token="asker"} 1`+"\n",
		fmt.Sprintf(`cynode_model_tokens_total{kind="prompt",model="tiny"} %d`+"\n", answer.Prompt))
	got := decode[adminapi.Totals](t, f.first.CLI(t, "usage", "--owner", "asker", "--since", "2h", "--json")).Total
	want := adminapi.Amounts{Calls: 3, ModelCalls: 1, PromptTokens: answer.Prompt, CompletionTokens: answer.Completion}
	want.SandboxSeconds = got.SandboxSeconds
	expect.Equal(t, "the token's totals", got, want)
	byToken, byModel := f.second.CLI(t, "usage"), f.second.CLI(t, "usage", "--by", "model")
	t.Log("\n" + byToken + "\n" + byModel)
	expect.Contains(t, byToken, "asker", "watched", "(total)")
	expect.Contains(t, byModel, "tiny")
	refuses(t, f.second, "usage --by node", "token", "model")
	refuses(t, f.second, "usage --since yesterday", "such as 7d")
	refuses(t, f.second, "usage --since 1d --until 2d", "must be before until")
}

func refuses(t *testing.T, o *rig.Orchestrator, line string, words ...string) {
	t.Helper()
	ran := o.TryCLI(t, "", strings.Fields(line)...)
	t.Logf("cynode %s\n%s%s", line, ran.Stdout, ran.Stderr)
	expect.Equal(t, "the exit code of "+line, ran.Code, 1)
	expect.Contains(t, ran.Stdout+ran.Stderr, words...)
}
