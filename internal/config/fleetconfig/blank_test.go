package fleetconfig

import (
	"fmt"
	"reflect"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func problemsOf(document string) string {
	_, err := Parse("fleet.yaml", []byte(document))
	return fmt.Sprint(err)
}

func TestARestrictionWithNoValueIsRefused(t *testing.T) {
	for key, document := range map[string]string{
		"policy.sandbox.allow_privileged":       "policy:\n  sandbox:\n    allow_privileged:\n",
		"policy.sandbox.allow_host_network":     "policy: {sandbox: {allow_host_network: ~}}",
		"policy.sandbox.allow_device_mounts":    `{"policy": {"sandbox": {"allow_device_mounts": null}}}`,
		"policy.sandbox.allowed_images":         "policy:\n  sandbox:\n    allowed_images:\n    # - python\n",
		"policy.sandbox.max_memory_mb":          "policy:\n  sandbox:\n    max_memory_mb: # 512\n",
		"policy.sandbox.default_network_policy": "policy: {sandbox: {default_network_policy}}",
		"policy.sandbox.max_pids":               "policy: {sandbox: {<<: {max_pids: 9}, max_pids: NULL}}",
		"policy.allow_public_downloads":         "version: &nothing\npolicy: {allow_public_downloads: *nothing}",
		"policy.updates.allow_service_restart":  "policy: {updates: {allow_service_restart: }}",
		"require_digest_pinning":                "require_digest_pinning:",
		"model_cache.ca_bundle_pem":             "model_cache: {cache_url: c.example.com, ca_bundle_pem: }",
		"inference_backend.enabled":             "inference_backend: {enabled: }",
		"constraints.max_job_timeout_seconds":   "constraints: {max_job_timeout_seconds: }",
	} {
		expect.Contains(t, problemsOf(document), key+": has no value")
	}
}

func TestAHarmlessKeyOrASectionWithNoValueCountsAsAbsent(t *testing.T) {
	got := expect.Value(Parse("fleet.yaml", []byte(`version:
policy:
  sandbox:
    # max_pids: 9
model_cache:
inference_backend: {image: , variant: , context_length: , parallel: }
sandbox_registries: [{registry_url: r.example.com, pull_username: , pull_token: , issue_token: }]
`)))(t)
	if want := (specs.Settings{SandboxRegistries: []specs.Registry{{RegistryURL: "r.example.com"}}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestAdviceIsAccepted(t *testing.T) {
	const registry = "sandbox_registries: [{registry_url: r.example.com, %s}]"
	for _, test := range []struct{ document, advice, followed string }{
		{"# nothing", "write {}", "{}"},
		{"policy: {sandbox: {allowed_images: }}", "write []", "policy: {sandbox: {allowed_images: []}}"},
		{"require_digest_pinning:", "write true or false, or remove the key", "require_digest_pinning: true"},
		{fmt.Sprintf(registry, "password: x"), "pull_token", fmt.Sprintf(registry, "pull_token: x")},
		{
			fmt.Sprintf(registry, "issue_token: {service: s, repositories: }"), "write a list with at least one item",
			fmt.Sprintf(registry, "issue_token: {service: s, repositories: [a]}"),
		},
	} {
		expect.Contains(t, problemsOf(test.document), test.advice)
		expect.Equal(t, test.followed, problemsOf(test.followed), "<nil>")
	}
}
