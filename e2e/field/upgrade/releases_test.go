//go:build field

// Package upgrade tests this commit against every earlier release, built from the git history.
package upgrade

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// releases lists the commit of every release. Adding one here is all that its tests need.
var releases = []string{
	"dc71d0a",
}

// build is one version of CyNode: its source tree and its cynode program.
type build struct{ source, program string }

// forEachRelease runs test once for each release, with that release's build and this commit's.
func forEachRelease(t *testing.T, test func(t *testing.T, old, current build)) {
	for _, commit := range releases {
		t.Run(commit, func(t *testing.T) {
			source := testenv.Asset(t, "release-"+commit)
			old := build{source: source, program: filepath.Join(source, "bin", "cynode")}
			test(t, old, build{source: "../../..", program: rig.Program(t, false)})
		})
	}
}

// run runs a program in the build's source tree, and returns its standard output.
func (b build) run(t *testing.T, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env, cmd.Stderr = b.source, rig.Environ(), &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, &stderr)
	}
	return string(output)
}
