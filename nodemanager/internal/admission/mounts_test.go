package admission

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestReadOnlyByDefaultDecidesOnlyWhereTheJobDoesNot(t *testing.T) {
	shared := t.TempDir()
	mounts := []specs.Mount{
		{Source: shared, Target: "/unsaid"},
		{Source: shared, Target: "/read", ReadOnly: new(true)},
		{Source: shared, Target: "/write", ReadOnly: new(false)},
	}
	for setting, want := range map[string]string{
		"":                            "[true true false]",
		"read_only_by_default: true":  "[true true false]",
		"read_only_by_default: false": "[false true false]",
	} {
		policy := policyOf(t, fmt.Sprintf("mounts: {allowed_host_paths: [%q], %s}", shared, setting))
		var readOnly []bool
		for _, mount := range expect.Value(policy.Admit(specs.CreateRequest{Mounts: mounts}))(t).Mounts {
			readOnly = append(readOnly, mount.ReadOnly)
		}
		expect.Equal(t, "read-only with "+setting, fmt.Sprint(readOnly), want)
	}
}
