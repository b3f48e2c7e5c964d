//go:build field

package operator

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

func (f fleet) credentials(t *testing.T) {
	doctor := func(code int, secret string, lines ...string) said {
		t.Helper()
		config := f.newMachine(t, lines...)
		report := f.run(t, slices.Concat(f.plain.Engine.Env, []string{secret}), code, "doctor", "--config", config)
		expect.Equal(t, "files beside node.yaml", len(expect.Value(os.ReadDir(filepath.Dir(config)))(t)), 1)
		return report
	}
	invite := func(req adminapi.JoinRequest) (variable string, expiry time.Time) {
		invitation := expect.Value(adminapi.AddNode.Call(t.Context(), f.Admin, req))(t)
		return "CYNODE_JOIN_TOKEN=" + invitation.Token, invitation.ExpiresAt
	}
	brief, expiry := invite(adminapi.JoinRequest{TTLSeconds: 1})
	psk := "CYNODE_REGISTER_PSK=" + f.PSK

	doctor(1, psk+"x").has(t, "fault registration the PSK is wrong", "Fix: Give the node the orchestrator's PSK")
	doctor(1, "NO_SECRET=").has(t, "needs the PSK or a join token", "cynode nodes add")
	doctor(1, psk, "node.id: "+f.plain.ID).
		has(t, "belongs to a node with another key", "as that user", "Fix: Choose another node.id")
	otherCA := rig.WriteFile(t, filepath.Join(t.TempDir(), "ca.pem"), testenv.OtherCA(t))
	doctor(1, psk, "orchestrator.tls.ca_bundle_path: "+otherCA).has(t, "not certified by", "cynode keys ca")
	doctor(1, psk, "orchestrator.tls.pinned_sha256: "+strings.Repeat("ab", 32)).
		has(t, "pinned SHA-256", "`cynode keys` prints")
	rig.Await(t, "the token's expiry", func() bool { return time.Now().After(expiry) })
	doctor(1, brief).has(t, "the join token expired at", "Fix: Get a new join token")

	joiner := f.plain.ID + "-joiner"
	joinToken, _ := invite(adminapi.JoinRequest{NodeID: joiner})
	doctor(1, joinToken).has(t, "the join token is for the node id "+joiner)
	doctor(0, joinToken, "node.id: "+joiner).has(t, "ok registration", "can join")
	f.admin(t, 1, "nodes", "show", joiner).has(t, "no node has the id")
	node := f.StartNode(t, rig.NodeOptions{Engine: f.plain.Engine, ID: joiner, Env: []string{joinToken}})
	f.on(t, node, 0, "doctor").has(t, "ok registration", "has joined")
	doctor(1, joinToken).has(t, "used up by node "+joiner, "Fix: Get a new join token")
	f.admin(t, 0, "token", "ls").has(t, "- used by "+joiner, "expired")

	node.Stop(t)
	f.admin(t, 0, "nodes", "rm", joiner).has(t, "cynode node retire")
	f.on(t, node, 1, "doctor").has(t, "was removed from the fleet", "cynode nodes add", "cynode node retire")

	laptop := slices.Concat(f.plain.Engine.Env, []string{"CYNODE_URL=" + f.URL, "CYNODE_CA_FILE=" + f.CAFile})
	f.run(t, append(laptop, "CYNODE_TOKEN="+f.Agent(t, "laptop").Token), 0, "doctor").has(t, "ok token")
	f.run(t, append(laptop, "CYNODE_TOKEN="+f.Token+"x"), 1, "doctor").has(t, "fault token", "unknown", "Fix: Log in")
}

func (f fleet) stoppingAndRemoving(t *testing.T) {
	id := f.plain.ID
	f.plain.Stop(t)
	f.admin(t, 0, "nodes").has(t, id+" offline")
	f.admin(t, 0, "doctor").has(t, "warning node "+id+": offline: it was stopped", "Fix: Start it again")
	f.admin(t, 1, "nodes", "retire", id, "--yes").has(t, "is offline", "cynode node retire")
	f.admin(t, 1, "config", "push", settingsFile(t, "{}"), "--node", id, "--wait", "5").
		has(t, "no node that this push is for is online")
	f.plain.Restart(t)
	f.admin(t, 0, "nodes").has(t, id+" online")

	f.admin(t, 0, "nodes", "rm", id).has(t, "still running", "will join again", "cynode nodes retire "+id)
	f.plain.AwaitReport(t, "its return", func(n adminapi.Node) bool { return n.State == adminapi.NodeOnline })
}
