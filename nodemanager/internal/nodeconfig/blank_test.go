package nodeconfig

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// nested turns a.b.c into "a: {b: {c: }}".
func nested(key string) string {
	return strings.ReplaceAll(key, ".", ": {") + ": " + strings.Repeat("}", strings.Count(key, "."))
}

func TestARestrictionWithNoValueIsRefused(t *testing.T) {
	for _, key := range strings.Fields(`orchestrator.tls.pinned_sha256 orchestrator.tls.ca_bundle_path
		worker_api.listen_host worker_api.allowed_tools worker_api.max_request_bytes sandbox.mode sandbox.oci_runtime
		sandbox.rootless sandbox.max_concurrency sandbox.default_network_policy sandbox.resources.max_memory_mb
		sandbox.timeouts.max_seconds inference.mode inference.allow_gpu updates.enable_dynamic_config node.id`) {
		_, _, err := Parse("node.yaml", []byte(nested(key)), false)
		expect.Contains(t, fmt.Sprint(err), "line 1: "+key+": has no value")
	}
}

func TestANodeStillStartsWithAFileThatTheFirstReleaseAccepted(t *testing.T) {
	config, warnings, err := Parse("node.yaml", []byte(minimal+nested("sandbox.max_concurrency")), true)
	expect.NoError(t, err)
	expect.Equal(t, "max_concurrency", config.Sandbox.MaxConcurrency, Defaults().Sandbox.MaxConcurrency)
	expect.Contains(t, fmt.Sprint(warnings), "line 4: sandbox.max_concurrency: has no value")
}

func TestARestrictionThatIsAnEmptyStringGivesAWarning(t *testing.T) {
	_, warnings, err := Parse("node.yaml", []byte(minimal+`sandbox: {oci_runtime: "", default_image: ""}`), false)
	expect.NoError(t, err)
	expect.Equal(t, "warnings", len(warnings), 1)
	expect.Contains(t, fmt.Sprint(warnings), "line 4: sandbox.oci_runtime: is empty")
}

func TestAHarmlessKeyOrASectionWithNoValueCountsAsAbsent(t *testing.T) {
	for _, key := range strings.Fields(`sandbox sandbox.resources sandbox.security.allow_privileged sandbox.default_image
		sandbox.mounts.read_only_by_default worker_api.public_base_url logging.file_path storage.cache_dir`) {
		if got := parsed(t, minimal+nested(key)); !reflect.DeepEqual(got, parsed(t, minimal)) {
			t.Errorf("%s: %+v", key, got)
		}
	}
}

func TestAnEmptyFileIsToldWhichKeysItNeeds(t *testing.T) {
	_, _, err := Parse("node.yaml", nil, false)
	expect.Equal(t, "the error", fmt.Sprint(err), "node.yaml: the file holds no settings; it needs version, orchestrator.url, node.id")
}
