package nodeconfig

import (
	"os"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/cynode-dev/cynode/internal/testkit/docgen"
)

const minimal = "version: 1\norchestrator: {url: 'https://o.example.com'}\nnode: {id: n}\n"

func parsed(t *testing.T, text string) Config {
	t.Helper()
	config, _, err := Parse("/etc/cynode/node.yaml", []byte(text), false)
	if err != nil {
		t.Fatal(err)
	}
	return config
}

func TestAFileReadsTheSameHoweverItIsSaved(t *testing.T) {
	clean, err := os.ReadFile("testdata/sandbox-only.yaml")
	if err != nil {
		t.Fatal(err)
	}
	text := string(clean)
	want := parsed(t, text)
	if want.ServesInference() || want.WorkerAPI.ListenPort != 8080 || want.Sandbox.Resources.MaxMemoryMB != 16384 || !*want.Sandbox.Rootless {
		t.Fatalf("%+v", want)
	}
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for name, saved := range map[string]string{
		"BOM": "\uFEFF" + text, "UTF-16": wide, "CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "markers": "---\n" + text + "---\n",
		"typed freely": strings.NewReplacer("8080", `"8080"`, "podman", "Podman", ": true", ": 'Yes'", "mode: sandbox_only", "mode: Sandbox-Only").Replace(text),
	} {
		if got := parsed(t, saved); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

func TestAllProblemsComeAtOnceWithLineKeyAndFix(t *testing.T) {
	_, _, err := Parse("node.yaml", []byte(`version: 1
orchestrator:
  url: http://o.example.com
  registration_psk: hunter2
node: {labels: gpu}
sandbox:
  max_concurency: 4
  mode: off
  allowed_images:
  resources: {max_memory_mb: 4G, max_pids: 0}
  allowed_egress_domains: ["https://packages.example.com"]
worker_api: {public_base_url: "http://w.example.com"}
`), false)
	for _, want := range []string{
		"line 3: orchestrator.url: plain HTTP", "line 4: orchestrator.registration_psk: a secret must not", "line 5: node.id: is required", "line 5: node.labels: must be a list",
		"line 7: sandbox.max_concurency: unknown key; did you mean max_concurrency?", `line 8: sandbox.mode: "off" is not one of allow, sandbox_only, disabled`,
		"line 9: sandbox.allowed_images: has no value", "line 10: sandbox.resources.max_memory_mb", "line 10: sandbox.resources.max_pids: 0 is out of range",
		"line 11: sandbox.allowed_egress_domains[0]", "line 12: worker_api.public_base_url: plain HTTP",
	} {
		if !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("want %q in:\n%v", want, err)
		}
	}
}

func TestUnreadableFilesNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"": "no settings", minimal + "sandbox:\n\tmode: allow": "line 5 is indented with a tab", minimal + "# caf\xe9": "line 4 is not UTF-8", "v\x00e\x00": "UTF-16",
		"```yaml\n" + minimal: "line 1 is a Markdown fence", strings.Replace(minimal, " ", "\u00a0", 1): "line 1 has a no-break space",
		minimal + "---\n" + minimal: "second document", minimal + "version: 1": "given twice", strings.Replace(minimal, "1", "2", 1): "reads version 1",
		minimal + "sandbox:\n  allowed_egress_domains:\n    - *.example.com": "put quotes", minimal + "sandbox: &a {<<: *a}": "sandbox",
	} {
		if _, _, err := Parse("node.yaml", []byte(text), false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestThePSKComesFromAFileAsPeopleSaveIt(t *testing.T) {
	o := Orchestrator{RegistrationPSKFile: t.TempDir() + "/psk"}
	for content, want := range map[string]string{"key\n": "key", "\uFEFFkey\r\n": "key", "\xff\xfek\x00\n\x00": "k", "one\ntwo\n": "", "\n": ""} {
		_ = os.WriteFile(o.RegistrationPSKFile, []byte(content), 0o600)
		if got, err := o.PSK(); got != want || (err == nil) != (want != "") {
			t.Errorf("%q: %q, %v", content, got, err)
		}
	}
}

func TestDocsNodeReference(t *testing.T) {
	docgen.Section(t, "../../../docs/node-yaml.md", "keys", docgen.KeyTable(Config{}))
	docgen.Golden(t, "../../../specs/node.schema.json", docgen.FileSchema("CyNode node.yaml", Config{}))
}
