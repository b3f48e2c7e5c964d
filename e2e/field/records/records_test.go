//go:build field

// Package records tests what reaches the audit log and the command log when sandboxes expire and daemons die.
package records

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestChildrensOutputOutlastsAnExpiry(t *testing.T) {
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
			o.StartNode(t, rig.NodeOptions{Engine: engine})
			box := rig.Create(t, o.Agent(t, "agent").Service(), specs.CreateRequest{TTLSeconds: 6})
			id := box.Try(t, "(sleep 4; echo late; sleep 600) & echo early").ExecID
			rig.Await(t, "the expiry", func() bool {
				return expect.Value(box.API.Status(t.Context(), box.Ref()))(t).State == specs.StateExpired
			})
			result := expect.Value(box.API.Wait(t.Context(), specs.WaitRequest{SandboxID: box.SandboxID, ExecID: id}))(t)
			expect.Equal(t, "the result", string(result.Status)+" "+result.Stdout, "exited early\nlate\n")
		})
	}
}

func TestAFloodOfEgressIsCountedAcrossAnOutageAndACrash(t *testing.T) {
	const requests = 300
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	o.Push(t, adminapi.Target{}, "policy: {sandbox: {allowed_egress_domains: [allowed.invalid]}}")
	node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t)})
	service := o.Agent(t, "agent").Service()
	job := specs.CreateRequest{AllowedDomains: []string{"allowed.invalid"}}
	flooder, quiet := rig.Create(t, service, job), rig.Create(t, service, job)
	o.Kill(t)
	// The engine still runs commands. Policy refuses these hosts before any look-up.
	ask := func(box rig.Box, host string, times int) {
		container := node.Engine.CLI(t, "ps", "--quiet",
			"--filter", "label=cynode.sandbox_id="+box.SandboxID, "--filter", "label=cynode.role=sandbox")
		script := fmt.Sprintf("for i in $(seq %d); do wget -q -Y on http://%s/; done; true", times, host)
		node.Engine.CLI(t, "exec", "--env", "http_proxy=http://127.0.0.1:11435", strings.TrimSpace(container), "sh", "-c", script)
	}
	ask(flooder, "denied.invalid", requests)
	ask(quiet, "last.invalid", 1)
	node.Await(t, "the last request in the node's file", func() bool {
		saved, _ := os.ReadFile(filepath.Join(node.Dir, "state", "events.jsonl"))
		return strings.Contains(string(saved), "last.invalid")
	})
	node.Kill(t)
	o.Start(t)
	o.Connect(t)
	node.Restart(t)

	onRecord := func(box rig.Box) (records, counted int) {
		found := o.Audit(t, adminapi.AuditQuery{TaskID: box.TaskID, Action: "egress", Outcome: string(specs.CodePolicyDenied)})
		for _, record := range found {
			counted += max(record.Count, 1)
		}
		return len(found), counted
	}
	rig.Await(t, "the records", func() bool {
		_, flooded := onRecord(flooder)
		_, others := onRecord(quiet)
		return flooded >= requests && others == 1
	})
	if records, counted := onRecord(flooder); records > 20 || counted != requests {
		t.Errorf("%d requests were counted as %d, in %d records", requests, counted, records)
	}
}

func TestAnOwnersShareOfTheAuditLogIsBounded(t *testing.T) {
	// Old records are purged as often as log_hours, if that is under a minute.
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{
		DatabaseURL: testenv.Postgres(t),
		Set:         []string{"audit.max_records_per_owner: 100", "retention.log_hours: 0.0003"},
	})
	for name, calls := range map[string]int{"quiet": 3, "flooder": 300} {
		service := o.Agent(t, name).Service()
		for range calls {
			expect.Value(service.List(t.Context(), specs.ListRequest{}))(t)
		}
	}
	rig.Await(t, "the trimming", func() bool { return len(o.Audit(t, adminapi.AuditQuery{Actor: "flooder"})) <= 101 })
	expect.Equal(t, "the quiet owner's records", len(o.Audit(t, adminapi.AuditQuery{Actor: "quiet"})), 3)
	rig.Await(t, "its record", func() bool {
		return strings.Contains(o.CLI(t, "audit", "--action", adminapi.ActionTrimmed), "audit.max_records_per_owner")
	})
}
