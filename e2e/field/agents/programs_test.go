//go:build field

package agents

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// programTimeout only turns a hang into a failure.
const programTimeout = 6 * time.Minute

// Where package.json puts the programs, below node_modules.
const (
	nodeProgram        = "node-linux-*/bin/node"
	codexProgram       = "@openai/codex-linux-*/vendor/*/bin/codex"
	geminiProgram      = "@google/gemini-cli/bundle/gemini.js"
	opencodeProgram    = "opencode-linux-*/bin/opencode"
	conformanceProgram = "@modelcontextprotocol/conformance/dist/index.js"
)

// installed returns the absolute path of one of the programs above.
func installed(t *testing.T, program string) string {
	t.Helper()
	found := expect.Value(filepath.Glob(filepath.Join("node_modules", program)))(t)
	if len(found) != 1 {
		t.Fatalf("node_modules has %d of %s; run `make field-deps`", len(found), program)
	}
	return expect.Value(filepath.EvalSymlinks(expect.Value(filepath.Abs(found[0]))(t)))(t)
}

// home is a new user's home folder, with an empty project in it.
type home string

func newHome(t *testing.T) home {
	t.Helper()
	h := home(t.TempDir())
	expect.NoError(t, os.Mkdir(h.project(), 0o755))
	return h
}

func (h home) project() string { return filepath.Join(string(h), "project") }

func (h home) write(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(string(h), name)
	expect.NoError(t, os.MkdirAll(filepath.Dir(path), 0o755))
	return rig.WriteFile(t, path, content)
}

// run runs a program that must succeed, in the project and with none of this process's environment.
func (h home) run(t *testing.T, env []string, program string, args ...string) (output string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), programTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, installed(t, program), args...)
	path := filepath.Dir(installed(t, nodeProgram)) + ":/usr/bin:/bin"
	cmd.Dir, cmd.Env = h.project(), append([]string{"HOME=" + string(h), "PATH=" + path}, env...)
	cmd.SysProcAttr, cmd.WaitDelay = &syscall.SysProcAttr{Setpgid: true}, 10*time.Second
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	combined, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, combined[max(0, len(combined)-8000):])
	}
	return string(combined)
}
