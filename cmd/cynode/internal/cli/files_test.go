//go:build linux

package cli

import (
	"os"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/testkit/docgen"
	"github.com/cynode-dev/cynode/orchestrator"
)

func TestEveryExampleIsFitForProduction(t *testing.T) {
	for name, kind := range map[string]string{"node": "node", "orchestrator": "orchestrator", "fleet": "push"} {
		path := "../../../../configs/" + name + ".yaml"
		data, err := os.ReadFile(path)
		if err == nil {
			_, _, err = checkFile(path, data, "", true)
		}
		if err != nil || kindOf("", data) != kind {
			t.Errorf("%s, read as %s: %v", name, kindOf("", data), err)
		}
	}
}

func TestCheckNamesWhatIsWrongOrUnsafe(t *testing.T) {
	const node = "version: 1\nnode: {id: n}\norchestrator: {url: 'https://o.example.com'}\n"
	for text, want := range map[string]string{
		node + "sandbox: {security: {allow_privileged: true}}":                    "allow_privileged",
		"version: 1\ntls: {insecure_plain_http: true}":                            "insecure_plain_http",
		"version: 1\ndatabase_url: postgres://u:hunter2@db/x":                     "line 2: database_url: a secret",
		`{"policy": {"sandbox": {"allowed_services": ["mirror"]}}}`:               "allowed_services[0]",
		"model_cache: {cache_url: 'http://c.example.com', pull_token: hunter2}":   "in the clear",
		"sandbox_registries: [{registry_url: 'https://u:hunter2@r.example.com'}]": "must not hold a user name",
		"inference_backend: {models: ['big:cloud']}":                              "cloud",
	} {
		if _, _, err := checkFile("f", []byte(text), "", true); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestDocsFileReferences(t *testing.T) {
	docgen.Section(t, "../../../../docs/config-push.md", "keys", docgen.KeyTable(fleetconfig.Document{}))
	docgen.Golden(t, "../../../../specs/settings.schema.json", docgen.FileSchema("CyNode pushed settings", fleetconfig.Document{}))
	docgen.Section(t, "../../../../docs/orchestrator.md", "keys", docgen.KeyTable(orchestrator.Config{}))
	docgen.Golden(t, "../../../../specs/orchestrator.schema.json", docgen.FileSchema("CyNode orchestrator", orchestrator.Config{}))
}
