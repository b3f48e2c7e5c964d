//go:build field

package operator

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func settingsFile(t *testing.T, document string) string {
	return rig.WriteFile(t, filepath.Join(t.TempDir(), "settings.yaml"), document)
}

func (f fleet) labels(t *testing.T) {
	create := func(label string) said { return f.admin(t, 1, "sandbox", "create", "--label", label) }
	create("arm46").has(t, `no node has the label "arm46"; did you mean arm64?`)
	f.CLI(t, "nodes", "drain", f.plain.ID)
	create("arm64").has(t, "1 draining", "cynode nodes undrain")
	f.CLI(t, "nodes", "undrain", f.plain.ID)

	file := settingsFile(t, "{}")
	f.admin(t, 0, "config", "push", file, "--label", "arm46").
		has(t, "warning: no node has the label", "did you mean arm64?")
	f.admin(t, 1, "config", "push", file, "--label", "arm46", "--wait", "5").has(t, "did you mean arm64?")
	f.admin(t, 1, "config", "push", file, "--node", f.plain.ID+"x").has(t, "did you mean "+f.plain.ID+"?")
}

func (f fleet) brokenPush(t *testing.T) {
	id := f.models.ID
	own := adminapi.Target{Node: id}
	first := f.Push(t, own, "constraints: {max_job_timeout_seconds: 1001}").ConfigVersion
	good := f.Push(t, own, "constraints: {max_job_timeout_seconds: 1002}").ConfigVersion
	image := "localhost/" + strings.Repeat("mistyped-", 12) + "ollama:1"
	file := settingsFile(t, "inference_backend: {image: "+image+"}")
	f.admin(t, 0, "config", "diff", "--node", id, "--file", file).
		has(t, "- max_job_timeout_seconds: 1002", "+ image: "+image)

	const reasonsEnd = "a localhost/ name cannot be pulled"
	f.admin(t, 1, "config", "push", file, "--node", id, "--wait", "60").
		has(t, reasonsEnd, "cynode config rollback --node "+id)
	broken := expect.Value(adminapi.GetConfig.Call(t.Context(), f.Admin, own))(t).ConfigVersion
	f.admin(t, 0, "config", "status").has(t, "rolled_back", image, reasonsEnd)
	f.admin(t, 0, "doctor").has(t, "warning config "+id, reasonsEnd, "cynode config rollback")
	f.admin(t, 0, "nodes", "show", id).has(t, "Labels: "+modelsLabel, "Engine: podman", "Inference: running",
		"Models: tiny", "free", "2000 processes", "Config: rolled_back, "+broken, reasonsEnd)
	f.admin(t, 0, "config", "diff", good, broken).has(t, "+ image: "+image)

	rollback := func() said { return f.admin(t, 0, "config", "rollback", "--node", id, "--wait", "60") }
	rollback().has(t, "rolling back to "+good, "applied")
	rollback().has(t, "rolling back to "+first, "applied")
	f.admin(t, 0, "config", "history", "--node", id).has(t, "FAILED_ON", "- "+id+" "+good)
	f.admin(t, 0, "config", "show", "--version", broken).has(t, "failed on "+id, "image: "+image)
	f.admin(t, 1, "config", "show", "--version", "1").has(t, "cynode config history")
}
