package rig

import (
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// YAML turns lines such as "sandbox.timeouts.max_seconds: 5" into a document. A later line
// replaces an earlier one with the same key, and one with no value removes it.
func YAML(lines ...string) string {
	values := map[string]string{}
	for _, line := range lines {
		key, value, _ := strings.Cut(line, ":")
		if values[key] = value; strings.TrimSpace(value) == "" {
			delete(values, key)
		}
	}
	var document strings.Builder
	written := map[string]bool{}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		parts := strings.Split(key, ".")
		for depth, part := range parts {
			if path := strings.Join(parts[:depth+1], "."); !written[path] {
				written[path] = true
				document.WriteString(strings.Repeat("  ", depth) + part + ":" + values[path] + "\n")
			}
		}
	}
	return document.String()
}

// WriteFile writes a private file and returns its path.
func WriteFile(t testing.TB, path, content string) string {
	t.Helper()
	expect.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
