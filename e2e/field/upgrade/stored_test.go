//go:build field

package upgrade

import (
	"fmt"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

const (
	everyByte     = `for i in $(seq 0 255); do printf "\\$(printf %o $i)"; done`
	pushedLimit   = 7
	previewPort   = 8000
	waitingScript = "echo before; until [ -e go-on ]; do sleep 0.1; done; echo after; exit 3"
)

// stored is what users put into a fleet while it ran an earlier release.
type stored struct {
	agent, revoked *rest.Client
	box, ended     rig.Box
	snapshot       specs.Snapshot
	preview        specs.Preview
	// endedExec ran in the sandbox that has ended. runningExec runs waitingScript.
	endedExec, runningExec string
	ollamaStart            string
	records                records
}

// records is the database as the admin API shows it.
type records struct {
	keys      adminapi.KeyList
	tokens    []adminapi.Token
	revisions []adminapi.Revision
	audit     []adminapi.AuditRecord
}

func readRecords(t *testing.T, o *rig.Orchestrator) records {
	t.Helper()
	ctx := t.Context()
	return records{
		keys:      expect.Value(adminapi.ListKeys.Call(ctx, o.Admin, rest.None{}))(t),
		tokens:    expect.Value(adminapi.ListTokens.Call(ctx, o.Admin, adminapi.Page{}))(t).Tokens,
		revisions: expect.Value(adminapi.ConfigHistory.Call(ctx, o.Admin, adminapi.HistoryRequest{}))(t).Revisions,
		audit:     o.Audit(t, adminapi.AuditQuery{}),
	}
}

func ollamaNetwork(t *testing.T, node *rig.Node) string {
	t.Helper()
	return node.Engine.CLI(t, "inspect", "--format", "{{.HostConfig.NetworkMode}}", "cynode-ollama-"+node.ID)
}

// expectOllamaOffTheHostsNetwork returns the run of Ollama that an upgraded node is to keep. Only an exposed one may
// have been replaced.
func expectOllamaOffTheHostsNetwork(t *testing.T, node *rig.Node, run string, wasExposed bool) string {
	t.Helper()
	if wasExposed {
		node.Await(t, "a new Ollama", func() bool {
			_, since, _ := strings.Cut(node.Log(), "adopted the running Ollama")
			return strings.Contains(since, "Ollama is running")
		})
		node.AwaitReport(t, "inference", func(n adminapi.Node) bool { return n.Inference })
		run = ollamaStart(t, node)
	}
	expect.Equal(t, "Ollama's network", ollamaNetwork(t, node), "none")
	return run
}

// ollamaStart identifies one run of the node's Ollama container.
func ollamaStart(t *testing.T, node *rig.Node) string {
	t.Helper()
	id := node.Engine.CLI(t, "ps", "--quiet", "--filter", "label="+node.Label, "--filter", "name=ollama")
	return node.Engine.CLI(t, "inspect", "--format", "{{.Id}} {{.State.StartedAt}}", id)
}

func store(t *testing.T, o *rig.Orchestrator, node *rig.Node) (s stored) {
	ctx := t.Context()
	s.agent = o.As(o.CLI(t, "token", "create", "--name", "agent", "--max-sandboxes", "9"))
	s.revoked = o.As(o.CLI(t, "token", "create", "--name", "revoked"))
	o.CLI(t, "token", "revoke", "revoked")
	o.CLI(t, "keys", "rotate")
	o.Push(t, adminapi.Target{}, "policy: {sandbox: {max_concurrency: 5}}")
	node.AwaitAck(t, o.Push(t, adminapi.Target{}, fmt.Sprintf("policy: {sandbox: {max_concurrency: %d, max_memory_mb: 4000}}", pushedLimit)))

	service := s.agent.Service()
	s.ended = rig.Create(t, service, specs.CreateRequest{})
	s.endedExec = s.ended.Try(t, "echo logged").ExecID
	expect.Value(service.Destroy(ctx, s.ended.Ref()))(t)

	s.box = rig.Create(t, service, specs.CreateRequest{
		JobID:      "job",
		Env:        map[string]string{"JOB": "kept"},
		TTLSeconds: 3600,
	})
	s.box.Sh(t, everyByte+" > bytes; mkdir site; echo hello > site/index.html")
	s.snapshot = expect.Value(service.Snapshot(ctx, specs.SnapshotRequest{SandboxID: s.box.SandboxID}))(t)
	s.box.Sh(t, fmt.Sprint("touch after-the-snapshot; httpd -h site -p ", previewPort))
	s.preview = expect.Value(service.ExposePort(ctx, specs.ExposePortRequest{SandboxID: s.box.SandboxID, Port: previewPort}))(t)
	s.runningExec = s.box.Background(t, waitingScript)
	s.ollamaStart = ollamaStart(t, node)

	o.Await(t, "every call's outcome", func() bool {
		s.records = readRecords(t, o)
		return !slices.ContainsFunc(s.records.audit, func(r adminapi.AuditRecord) bool { return r.Outcome == adminapi.OutcomeDispatched })
	})
	return s
}

func expectAllKept[T any](t *testing.T, before, now []T) {
	t.Helper()
	if len(before) == 0 {
		t.Errorf("the release stored no %T", before)
	}
	for _, item := range before {
		if !slices.ContainsFunc(now, func(other T) bool { return reflect.DeepEqual(item, other) }) {
			t.Errorf("lost or changed: %+v", item)
		}
	}
}

// expectWhole checks all that was stored, and uses it.
func (s stored) expectWhole(t *testing.T, o *rig.Orchestrator, node *rig.Node) {
	ctx, service, id := t.Context(), s.agent.Service(), s.box.SandboxID
	now := readRecords(t, o)
	expectAllKept(t, []adminapi.KeyList{s.records.keys}, []adminapi.KeyList{now.keys})
	expectAllKept(t, s.records.tokens, now.tokens)
	expectAllKept(t, s.records.revisions, now.revisions)
	expectAllKept(t, s.records.audit, now.audit)
	expect.Refused(t, expect.ErrOf(s.revoked.Service().List(ctx, specs.ListRequest{})), specs.CodeUnauthorized, "revoked")

	node.AwaitReport(t, "the pushed settings and the model", func(n adminapi.Node) bool {
		return n.Capacity == pushedLimit && n.Config.Status == specs.AckApplied && len(n.Models) > 0
	})

	// A command goes first, because it waits for a node that is still reconnecting.
	expect.Equal(t, "the job's variable", s.box.Sh(t, "echo $JOB"), "kept")
	expect.Refused(t, expect.ErrOf(service.Create(ctx, specs.CreateRequest{MemoryMB: 4001})), specs.CodePolicyDenied, "max_memory_mb in the pushed")
	expect.Equal(t, "the job's sandbox", expect.Value(service.Create(ctx, specs.CreateRequest{JobID: "job"}))(t).SandboxID, id)
	expect.Equal(t, "the TTL", expect.Value(service.Renew(ctx, specs.RenewRequest{SandboxID: id}))(t).TTLSeconds, 3600)
	file := expect.Value(service.Download(ctx, specs.PathRequest{SandboxID: id, Path: "bytes"}))(t)
	defer file.Close()
	content := expect.Value(io.ReadAll(file))(t)
	expect.Equal(t, "the file", len(content) == 256 && slices.IsSorted(content) && len(slices.Compact(content)) == 256, true)

	running := expect.Value(service.Wait(ctx, specs.WaitRequest{SandboxID: id, ExecID: s.runningExec, WaitSeconds: new(0.0)}))(t)
	expect.Equal(t, "the running command", string(running.Status)+" "+running.Stdout, "running before\n")
	logged := expect.Value(service.StreamLogs(ctx, specs.LogsRequest{SandboxID: s.ended.SandboxID, ExecID: s.endedExec}))(t)
	expect.Equal(t, "an ended sandbox's output", logged.Stdout, "logged\n")

	expectAllKept(t, []specs.Snapshot{s.snapshot}, expect.Value(service.ListSnapshots(ctx, specs.ListSnapshotsRequest{}))(t).Snapshots)
	fork := rig.Create(t, service, specs.CreateRequest{SnapshotID: s.snapshot.SnapshotID})
	expect.Equal(t, "a fork's files", strings.Join(strings.Fields(fork.Sh(t, "ls; wc -c < bytes")), " "), "bytes site 256")
	expect.Value(service.Destroy(ctx, fork.Ref()))(t)

	visit := expect.Value(http.NewRequestWithContext(ctx, http.MethodGet, o.URL, nil))(t)
	visit.Host = rig.HostOf(t, s.preview.URL)
	page := expect.Value(s.agent.Transport.RoundTrip(visit))(t)
	defer page.Body.Close()
	expect.Equal(t, "the preview", string(expect.Value(io.ReadAll(page.Body))(t)), "hello\n")

	expect.Contains(t, s.box.Sh(t, `wget -qO- --post-data '{"model":"tiny","prompt":"hi","stream":false}' $OLLAMA_HOST/api/generate`), `"done":true`)
	expect.Equal(t, "Ollama's run", ollamaStart(t, node), s.ollamaStart)
}
