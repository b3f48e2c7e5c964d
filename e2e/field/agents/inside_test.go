//go:build field

package agents

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// manualPage is the page whose commands the test runs.
type manualPage string

const modelOfThePage = "qwen3-coder"

// blocks returns the blocks of commands between a heading and the next.
func (p manualPage) blocks(t *testing.T, heading string) (commands []string) {
	t.Helper()
	_, section, _ := strings.Cut(string(p), "# "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n##")
	for _, block := range regexp.MustCompile("(?ms)^```sh\n(.*?)^```$").FindAllStringSubmatch(section, -1) {
		commands = append(commands, block[1])
	}
	if commands == nil {
		t.Fatalf("the page has no commands under %q", heading)
	}
	return commands
}

func runCommands(t *testing.T, dir string, env []string, commands ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), programTimeout)
	defer cancel()
	shell := exec.CommandContext(ctx, "bash", "-e", "-o", "pipefail", "-c", strings.Join(commands, "\n"))
	shell.Dir, shell.Env, shell.WaitDelay = dir, env, programTimeout/10
	output, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%v after:\n%s", err, output)
	}
	return string(output)
}

// buildImage follows the page, but takes the programs from node_modules once it has seen that they are the same.
func buildImage(t *testing.T, engine testenv.Engine, page manualPage) {
	steps := page.blocks(t, "2. Build the image")
	pinned := string(expect.Value(os.ReadFile("package.json"))(t))
	packages := regexp.MustCompile(`(\S+)@(\d\S+)`).FindAllStringSubmatch(steps[0], -1)
	expect.Equal(t, "packages on the page", len(packages), 2)
	for _, named := range packages {
		expect.Contains(t, pinned, fmt.Sprintf("%q: %q", named[1], named[2]))
	}

	// A build follows no link out of its folder, so node_modules is mounted there. Podman works on the service's
	// storage directly, because its client would first pack all of node_modules.
	const setUp = `mkdir node_modules libraries
mount --bind -o ro "$PROGRAMS" node_modules
cp --parents $(ldd "$OPENCODE" | grep -o '/[^ ]*') libraries
podman() { command podman $STORAGE "$@"; }
`
	runCommands(t, t.TempDir(), []string{
		"PATH=" + os.Getenv("PATH"),
		"HOME=" + t.TempDir(),
		"PROGRAMS=" + expect.Value(filepath.Abs("node_modules"))(t),
		"OPENCODE=" + installed(t, opencodeProgram),
		"STORAGE=" + engine.CLI(t, "info", "--format", "--root {{.Store.GraphRoot}} --runroot {{.Store.RunRoot}}"),
		"SCRIPT=" + setUp + steps[1],
	}, `unshare --mount bash -e -c "$SCRIPT"`)
}

func TestAgentsWorkInsideASandboxAsTheManualSays(t *testing.T) {
	t.Parallel()
	engine, image := testenv.Podman(t), "localhost/cynode-test/coding-agent:"+strings.ToLower(rand.Text())
	base := engine.Starter(t) + "\nCOPY libraries/ /" // the starter image has only part of glibc
	local := strings.NewReplacer("docker.io/library/python:3.12", base, "localhost/coding-agent", image)
	page := manualPage(local.Replace(string(expect.Value(os.ReadFile("../../../docs/coding-agent.md"))(t))))
	buildImage(t, engine, page)
	t.Cleanup(func() { engine.CLI(t, "rmi", image) })

	// The model can know the product only if the command ran, and the file only if the project was copied in.
	const command = `echo "$(cat note) $((6 * 7))" | tee answer; echo "interfaces:" $(ls /sys/class/net).; rg -c . note`
	type codexCommand struct {
		Cmd string `json:"cmd"`
	}
	type opencodeCommand struct {
		Command     string `json:"command"`
		Description string `json:"description"`
	}
	for _, agent := range []struct {
		name   string
		call   toolCall
		routes []string
	}{
		{"Codex", toolCall{"exec_command", codexCommand{command}}, []string{"POST /api/pull", "POST /v1/responses"}},
		{"OpenCode", toolCall{"bash", opencodeCommand{command, "Answer"}}, []string{"POST /v1/chat/completions"}},
	} {
		t.Run(agent.name, func(t *testing.T) {
			t.Parallel()
			model := &scriptedModel{t: t, next: func(results []toolResult) *toolCall {
				if len(results) == 0 {
					return &agent.call
				}
				return nil
			}}
			metrics := rig.FreeAddress(t)
			o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
			node := o.StartNode(t, rig.NodeOptions{Engine: engine, Set: []string{
				"inference.mode: allow",
				"inference.ollama_url: " + scriptedOllama(t, modelOfThePage, model),
				"metrics.listen: " + metrics,
			}})
			node.AwaitReport(t, "the model", func(n adminapi.Node) bool { return len(n.Models) == 1 })

			user := newHome(t)
			user.write(t, "project/note", "from the project")
			env := []string{
				"PATH=" + filepath.Dir(o.Program) + ":" + os.Getenv("PATH"),
				"HOME=" + string(user),
				"CYNODE_STATE_DIR=" + o.Dir,
				"GORACE=atexit_sleep_ms=0",
			}
			output := runCommands(t, user.project(), env, slices.Concat(
				[]string{"git init -q; git add .; git -c user.name=u -c user.email=u@example.com commit -qm start"},
				page.blocks(t, "3. Copy the project in"),
				page.blocks(t, agent.name),
				page.blocks(t, "5. Take the work out"),
			)...)

			expect.Contains(t, output, finalWords)
			last := model.lastPrompt()
			if len(last.results) != 1 {
				t.Fatalf("the model got %d results; the agent printed:\n%s", len(last.results), output)
			}
			expect.Contains(t, last.results[0].text, "from the project 42\ninterfaces: lo.\n1")
			expect.Contains(t, last.body, "Make the tests pass.")
			for _, tool := range last.tools {
				if strings.HasPrefix(tool.Type, "web_") {
					t.Errorf("the hosted tool %s reached Ollama", tool.Type)
				}
			}
			answer := expect.Value(os.ReadFile(filepath.Join(user.project(), "answer")))(t)
			expect.Equal(t, "the file that came back", string(answer), "from the project 42\n")

			// The scripted Ollama has the context that a small machine gets by default, which neither agent fits in.
			const warning = "the prompt was probably cut to fit a context of 4096 tokens"
			var records []adminapi.AuditRecord
			node.Await(t, "a warning in the audit record of each turn", func() bool {
				records = o.Audit(t, adminapi.AuditQuery{Action: "inference"})
				return strings.Count(jsonOf(records), warning) == 2
			})
			expect.Contains(t, jsonOf(records), agent.routes...)
			for _, record := range records {
				expect.Equal(t, record.Detail, record.Outcome, adminapi.OutcomeOK)
			}
			expect.Equal(t, "warnings in the node's log", strings.Count(node.Log(), warning), 1)
			scraped := expect.Value(http.Get("http://" + metrics + "/metrics"))(t)
			defer scraped.Body.Close()
			expect.Contains(t, string(expect.Value(io.ReadAll(scraped.Body))(t)), "cynode_node_cut_prompts_total 2\n")
		})
	}
}
