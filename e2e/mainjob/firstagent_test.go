package mainjob

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// step is a block of commands in the manual, with the output that the manual shows for it.
type step struct{ commands, output string }

func stepsOf(page string) (steps []step) {
	for _, block := range regexp.MustCompile("(?ms)^```(sh|text)\n(.*?)^```$").FindAllStringSubmatch(page, -1) {
		if block[1] == "sh" {
			steps = append(steps, step{commands: block[2]})
		} else {
			steps[len(steps)-1].output = block[2]
		}
	}
	return steps
}

// expectShown compares output with the manual's, in which … stands for any text. Spacing is ignored.
func expectShown(t *testing.T, output string, shown step) {
	t.Helper()
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(squeeze(shown.output)), "…", ".*") + "$"
	if !regexp.MustCompile(pattern).MatchString(squeeze(output)) {
		t.Errorf("%s\nprints:\n%s\nbut the manual shows:\n%s", shown.commands, output, shown.output)
	}
}

func TestYourFirstAgentPrintsWhatTheManualShows(t *testing.T) {
	t.Parallel()
	engine, program, address := testenv.Podman(t), rig.Program(t, true), rig.FreeAddress(t)
	page := string(expect.Value(os.ReadFile("../../docs/first-agent.md"))(t))
	steps := stepsOf(strings.NewReplacer("127.0.0.1:12080", address, "llama3.2", "tiny").Replace(page))
	start, rest := steps[1], steps[2:] // the first step installs
	env := rig.Environ(append(engine.Env, "CYNODE_STATE_DIR="+t.TempDir(), "PATH="+filepath.Dir(program)+":"+os.Getenv("PATH"))...)

	local := []string{"--listen", address, "--default-image", engine.Starter(t), "--ollama-image", engine.Ollama(t)}
	dev := rig.Start(t, "cynode dev", func() *exec.Cmd {
		cmd := exec.Command(program, append(strings.Fields(start.commands)[1:], local...)...)
		cmd.Env = env
		return cmd
	})
	dev.AwaitLog(t, "removes its containers.\n")
	start.output = "…" + strings.TrimSpace(start.output) + "…" // between log lines
	expectShown(t, dev.Log(), start)

	// One shell runs them all, because later steps use the variables of earlier ones.
	const separator = "--- next step ---\n"
	script := "set -e -o pipefail\n"
	for _, step := range rest {
		script += step.commands + "echo " + separator
	}
	shell := exec.CommandContext(t.Context(), "bash", "-c", script)
	shell.Env = env
	output, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%v after:\n%s", err, output)
	}
	// The manual mentions these lines in prose: the progress that only a slow machine prints, and the hint that
	// comes with a token.
	progress := regexp.MustCompile(`(?m)^(Creating the sandbox; |To log another machine in, ).*\n`)
	outputs := strings.Split(progress.ReplaceAllString(string(output), ""), separator)
	expect.Equal(t, "steps run", len(outputs)-1, len(rest))
	for i, step := range rest {
		expectShown(t, outputs[i], step)
	}
}
