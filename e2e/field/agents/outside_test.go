//go:build field

package agents

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image"
	_ "image/jpeg"
	"image/png"
	"math/rand/v2"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// step is one call that the model makes in its sandbox, and a check of what it is then shown.
type step struct {
	name string
	// previous is the result of the step before.
	call  func(sandboxID string, previous toolResult) toolCall
	check func(t *testing.T, shown toolResult)
}

func execStep(command string, waitSeconds *float64) func(string, toolResult) toolCall {
	return func(id string, _ toolResult) toolCall {
		return toolCall{"sandbox_exec", specs.ExecRequest{SandboxID: id, Command: command, WaitSeconds: waitSeconds}}
	}
}

func readStep(path string) func(string, toolResult) toolCall {
	return func(id string, _ toolResult) toolCall {
		return toolCall{"sandbox_get_file", specs.GetFileRequest{SandboxID: id, Path: path}}
	}
}

// parse reads the JSON object in a result, around which a client may put words of its own. It fails if the client
// has cut the object.
func parse[T any](shown toolResult) (result T, err error) {
	start := max(0, strings.IndexByte(shown.text, '{'))
	if err = json.NewDecoder(strings.NewReader(shown.text[start:])).Decode(&result); err != nil {
		err = fmt.Errorf("%w in %.500q", err, shown.text)
	}
	return result, err
}

// numbers is what `seq 100000` prints.
var numbers = sync.OnceValue(func() string {
	var text strings.Builder
	for n := range 100_000 {
		fmt.Fprintln(&text, n+1)
	}
	return text.String()
})

func showsPicture(width, height int) func(*testing.T, toolResult) {
	return func(t *testing.T, shown toolResult) {
		if len(shown.pictures) != 1 || len(shown.text) > 1000 {
			t.Fatalf("%d pictures, and %d bytes of text: %.300q", len(shown.pictures), len(shown.text), shown.text)
		}
		picture, _, err := image.Decode(bytes.NewReader(shown.pictures[0]))
		expect.NoError(t, err)
		expect.Equal(t, "size", picture.Bounds().Size(), image.Pt(width, height))
	}
}

// showsPage checks that a page of a file is an unbroken stretch of it, which ends where the next page starts.
func showsPage(whole func() string, first bool) func(*testing.T, toolResult) {
	return func(t *testing.T, shown toolResult) {
		page := expect.Value(parse[specs.FileContent](shown))(t)
		expect.Equal(t, "truncated", page.Truncated && len(page.Content) > 4000, true)
		expect.Equal(t, "it ends at next_offset", strings.HasSuffix(whole()[:page.NextOffset], page.Content), true)
		expect.Equal(t, "it is the first page", int(page.NextOffset) == len(page.Content), first)
		expect.Contains(t, shown.text, fmt.Sprint("offset ", page.NextOffset))
	}
}

var steps = []step{
	{"a command's result", execStep(`seq 100000 >long; yes x | tr -d '\n' | head -c 99000 >plain; `+
		`printf 'caf\351\n' >latin; echo $((6*7)); echo oops >&2; exit 3`, nil),
		func(t *testing.T, shown toolResult) {
			expect.Contains(t, shown.text, `"stdout":"42\n"`, `"stderr":"oops\n"`, `"exit_code":3`)
		}},
	{"a picture", readStep("small.png"), showsPicture(320, 240)},
	{"a large picture", readStep("large.png"), showsPicture(1568, 392)},
	{"a page of a long file", readStep("long"), showsPage(numbers, true)},
	{"the next page", func(id string, previous toolResult) toolCall {
		page, _ := parse[specs.FileContent](previous) // the step before reports a failure
		return toolCall{"sandbox_get_file", specs.GetFileRequest{SandboxID: id, Path: "long", Offset: page.NextOffset}}
	}, showsPage(numbers, false)},
	// With nothing to escape, each form of the result is as large as it can be.
	{"the fullest page", readStep("plain"), showsPage(func() string { return strings.Repeat("x", 99000) }, true)},
	{"text in Latin-1", readStep("latin"), func(t *testing.T, shown toolResult) {
		expect.Contains(t, shown.text, `café\n`, "iso-8859-1")
	}},
	{"a command that fills both streams", execStep("cat long; cat long >&2; exit 5", nil),
		func(t *testing.T, shown toolResult) {
			result := expect.Value(parse[specs.ExecResult](shown))(t)
			expect.Contains(t, shown.text, `"exit_code":5`, "sandbox_stream_logs")
			for _, stream := range []string{result.Stdout, result.Stderr} {
				expect.Contains(t, stream, "1\n2\n3\n", "bytes omitted", "99999\n100000\n")
			}
		}},
	{"an error's advice", readStep("absent"), func(t *testing.T, shown toolResult) {
		expect.Contains(t, shown.text, "file_not_found", "list_files to see what exists")
	}},
	{"code that draws", func(id string, _ toolResult) toolCall {
		const code = "class Plot:\n  def _repr_png_(self): return open('small.png', 'rb').read()\nx = 6\ndisplay(Plot())\nx * 7"
		return toolCall{"sandbox_run_code", specs.CodeRequest{SandboxID: id, Code: code}}
	}, func(t *testing.T, shown toolResult) {
		showsPicture(320, 240)(t, shown)
		expect.Contains(t, shown.text, `"value":"42"`)
	}},
	{"a prompt", func(id string, _ toolResult) toolCall {
		return toolCall{"sandbox_exec", specs.ExecRequest{SandboxID: id, Command: `read -p 'Name? ' name; echo "Hi $name"`, TTY: true}}
	}, func(t *testing.T, shown toolResult) { expect.Contains(t, shown.text, "Name? ", "sandbox_write_stdin") }},
	{"its answer", func(id string, previous toolResult) toolCall {
		asked, _ := parse[specs.ExecResult](previous) // the step before reports a failure
		return toolCall{"sandbox_write_stdin", specs.InputRequest{SandboxID: id, ExecID: asked.ExecID, Text: "Ada\n"}}
	}, func(t *testing.T, shown toolResult) { expect.Contains(t, shown.text, "Hi Ada") }},
	{"an edit", func(id string, _ toolResult) toolCall {
		return toolCall{"sandbox_edit_file", specs.EditFileRequest{SandboxID: id, Path: "latin", OldText: "café", NewText: "thé"}}
	}, func(t *testing.T, shown toolResult) { expect.Contains(t, shown.text, `"replacements":1`) }},
	{"a search", func(id string, _ toolResult) toolCall {
		return toolCall{"sandbox_search_files", specs.SearchFilesRequest{SandboxID: id, Pattern: "^9999$"}}
	}, func(t *testing.T, shown toolResult) { expect.Contains(t, shown.text, `"line":9999`) }},
	{"a command that is silent for 70 seconds", execStep("sleep 70; echo woke", new(120.0)),
		func(t *testing.T, shown toolResult) {
			expect.Contains(t, shown.text, `"stdout":"woke\n"`, `"exit_code":0`)
		}},
	{"the end", func(id string, _ toolResult) toolCall {
		return toolCall{"sandbox_destroy", specs.SandboxRequest{SandboxID: id}}
	}, func(t *testing.T, shown toolResult) { expect.Contains(t, shown.text, `"state":"destroyed"`) }},
}

// noise is a PNG that hardly compresses.
func noise(t *testing.T, width, height int) []byte {
	t.Helper()
	picture := image.NewNRGBA(image.Rect(0, 0, width, height))
	_, _ = rand.NewChaCha8([32]byte{}).Read(picture.Pix)
	var file bytes.Buffer
	expect.NoError(t, png.Encode(&file, picture))
	return file.Bytes()
}

var sandboxID = regexp.MustCompile(`"sandbox_id":"([^"]+)"`)

// followSteps is the script that creates a sandbox, has files put into it, and takes the steps.
func followSteps(putFiles func(sandboxID string)) script {
	return func(results []toolResult) *toolCall {
		if len(results) == 0 {
			return &toolCall{"sandbox_create", specs.CreateRequest{}}
		}
		id := sandboxID.FindStringSubmatch(results[0].text)
		if id == nil || len(results) > len(steps) {
			return nil
		}
		if len(results) == 1 {
			putFiles(id[1])
		}
		return new(steps[len(results)-1].call(id[1], results[len(results)-1]))
	}
}

func TestWhatReachesAnAgentsModel(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	engine := testenv.Podman(t)
	o.StartNode(t, rig.NodeOptions{Engine: engine, Set: []string{"sandbox.default_image: " + engine.Starter(t)}})
	pictures := map[string][]byte{"small.png": noise(t, 320, 240), "large.png": noise(t, 2000, 500)}

	// The runs mostly wait, so all go at once, whatever the limit on parallel tests.
	var runs sync.WaitGroup
	defer runs.Wait()
	for name, run := range clients {
		for transport, flags := range map[string][]string{"HTTP": nil, "the bridge": {"--stdio"}} {
			runs.Go(func() {
				t.Run(name+" over "+transport, func(t *testing.T) {
					config := o.CLI(t, append([]string{"mcp", "config", name}, flags...)...)
					owner := o.As(regexp.MustCompile(`cynode_[\w-]{20,}`).FindString(config)).Service()
					model := &scriptedModel{t: t, next: followSteps(func(id string) {
						for path, content := range pictures {
							upload := specs.UploadRequest{SandboxID: id, Path: path}
							if _, err := owner.Upload(t.Context(), upload, bytes.NewReader(content)); err != nil {
								t.Error(err)
							}
						}
					})}
					server := httptest.NewServer(model)
					defer server.Close()
					output := run(t, newHome(t), config, server.URL)
					checkSteps(t, model, output)
				})
			})
		}
	}
}

// checkSteps judges each result as it was first shown, since a client may later drop it from the history.
func checkSteps(t *testing.T, model *scriptedModel, output string) {
	t.Helper()
	if got := model.lastPrompt().results; len(got) != 1+len(steps) {
		t.Fatalf("the model got %d results: %.500q\nThe program said: %.4000s", len(got), got, output)
	}
	expect.Contains(t, output, finalWords)
	for i, step := range steps {
		next := slices.IndexFunc(model.prompts, func(p prompt) bool { return len(p.results) == i+2 })
		t.Run(step.name, func(t *testing.T) { step.check(t, model.prompts[next].results[i+1]) })
	}
}
