//go:build debian13

package engine_test

import (
	"os"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// This also fails if the run reached the host's engines in place of Debian 13's.
func TestTheREADMENamesTheEnginesOfThisRun(t *testing.T) {
	row := "| Debian 13 |"
	for _, env := range testenv.Engines(t) {
		version := strings.Split(expect.Value(newFixture(t, env).Info(t.Context()))(t).Version, ".")
		row += " " + strings.Join(version[:2], ".") + " |"
	}
	expect.Contains(t, string(expect.Value(os.ReadFile("../../../README.md"))(t)), row)
}
