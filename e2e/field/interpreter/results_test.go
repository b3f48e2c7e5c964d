//go:build field

package interpreter

import (
	"bytes"
	"context"
	"fmt"
	"image"
	_ "image/jpeg"
	_ "image/png"
	"path/filepath"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// middleColours names the strongest colour in the middle of each picture.
func middleColours(t *testing.T, pictures ...[]byte) string {
	var names []string
	for _, data := range pictures {
		decoded, _, err := image.Decode(bytes.NewReader(data))
		expect.NoError(t, err)
		r, g, b, _ := decoded.At(decoded.Bounds().Dx()/2, decoded.Bounds().Dy()/2).RGBA()
		names = append(names, map[uint32]string{r: "red", g: "green", b: "blue"}[max(r, g, b)])
	}
	return strings.Join(names, " ")
}

func imagesOf(reply *mcp.CallToolResult) (images [][]byte) {
	for _, content := range reply.Content {
		if picture, ok := content.(*mcp.ImageContent); ok {
			images = append(images, picture.Data)
		}
	}
	return images
}

func pictures(t *testing.T, b bench) {
	d := b.open(t, specs.CreateRequest{})
	d.value("python", "import matplotlib.pyplot as plt, numpy as np\nfrom PIL import Image\n"+
		"def fill(colour): plt.gca().set_facecolor(colour)")
	for _, c := range [][2]string{
		{"fill('red')", "red"},
		{"fill('red'); plt.show(); fill('blue'); plt.show()", "red blue"},
		{"fig, ax = plt.subplots(); ax.set_facecolor('green'); fig", "green"},
		{"ax.set_facecolor('blue'); fig", "blue"},
		{"fill('red'); plt.savefig('saved.png'); plt.close()", ""},
		{"plt.figure();", ""},
		{"import matplotlib; matplotlib.use('Agg'); fill('green'); plt.show()", "green"},
		{"Image.open('saved.png')", "red"},
		{"Image.new('CMYK', (9000, 30), (255, 255, 0, 0)).show(); display(Image.new('RGB', (4, 4), 'green'))", "blue green"},
		{"Image.fromarray(np.random.default_rng(1).integers(0, (256, 1, 1), (3000, 3000, 3), 'uint8') | np.uint8((128, 0, 0)))", "red"},
		{"!python3 -c 'import matplotlib.pyplot as plt; plt.plot([1]); plt.savefig(\"child.png\")'", ""},
	} {
		ran := d.run(specs.CodeRequest{Code: c[0]})
		var shown [][]byte
		for _, picture := range ran.Pictures {
			shown = append(shown, picture.Data)
		}
		expect.Equal(t, c[0], fmt.Sprint(middleColours(t, shown...), ran.Stderr, ran.Exception), c[1]+"<nil>")
	}
	saved := d.run(specs.CodeRequest{Language: "node", Code: "require('fs').readFileSync('saved.png')"})
	expect.Equal(t, "from Node", middleColours(t, saved.Pictures[0].Data), "red")

	for _, path := range []string{"/mcp", "/mcp?profile=model"} {
		session := rig.ConnectMCP(t, b.client, path, rig.OlderProtocol, nil)
		call := func(tool string, arguments any) *mcp.CallToolResult {
			return expect.Value(session.CallTool(t.Context(), &mcp.CallToolParams{Name: tool, Arguments: arguments}))(t)
		}
		req := specs.CodeRequest{SandboxID: d.SandboxID, Code: "fill('blue'); 6 * 7"}
		direct := call("sandbox_run_code", req)
		req.WaitSeconds = new(0.0)
		later := call("sandbox_stream_logs", specs.LogsRequest{SandboxID: d.SandboxID, ExecID: d.run(req).ExecID})
		for _, reply := range []*mcp.CallToolResult{direct, later} {
			text := reply.Content[0].(*mcp.TextContent).Text
			expect.Equal(t, path, middleColours(t, imagesOf(reply)...), "blue")
			expect.Contains(t, text, `"value":"42"`)
			expect.Equal(t, "the picture is sent once", len(text)+len(fmt.Sprint(reply.StructuredContent)) < 1000, true)
			expect.Equal(t, "there is structured content", reply.StructuredContent != nil, path == "/mcp")
		}
	}
}

func liveOutput(t *testing.T, b bench) {
	d := b.open(t, specs.CreateRequest{})
	for language, code := range map[string]string{
		"python": "import os\nprint(end='first')\nwhile not os.path.exists('python'): pass",
		"node":   "process.stdout.write('first'); while (!require('fs').existsSync('node'));",
		"bash":   "printf first; until [ -e bash ]; do :; done",
	} {
		// The code ends only once its output has reached the client.
		options := &mcp.ClientOptions{ProgressNotificationHandler: func(ctx context.Context, note *mcp.ProgressNotificationClientRequest) {
			if note.Params.Message == "first" {
				_, _ = d.API.PutFile(ctx, specs.PutFileRequest{SandboxID: d.SandboxID, Path: language})
			}
		}}
		params := &mcp.CallToolParams{Name: "sandbox.run_code", Arguments: specs.CodeRequest{SandboxID: d.SandboxID, Language: language, Code: code}}
		params.SetProgressToken("watch")
		var ran specs.CodeResult
		expect.NoError(t, rig.Decode(expect.Value(rig.ConnectMCP(t, b.client, "/mcp", rig.NewestProtocol, options).CallTool(t.Context(), params))(t), &ran))
		expect.Equal(t, language, fmt.Sprint(ran.Status, " ", ran.Stdout), "exited first")
	}
}

func commandLine(t *testing.T, b bench) {
	d, o, folder := b.open(t, specs.CreateRequest{}), b.orchestrator, t.TempDir()
	first := o.TryCLI(t, "from PIL import Image\nx = 6\nprint('set')\nImage.new('RGB', (4, 4)).show()", "sandbox", "run-code", d.SandboxID, "--pictures", folder)
	expect.Equal(t, "from standard input", fmt.Sprint(first.Stdout, first.Code), "set\n0")
	expect.Equal(t, "pictures saved", len(expect.Value(filepath.Glob(folder+"/*.png"))(t)), 1)
	expect.Equal(t, "a value", strings.TrimSpace(o.CLI(t, "sandbox", "run-code", d.SandboxID, "x * 7")), "42")
	expect.Contains(t, o.TryCLI(t, "print('caf\xe9')", "sandbox", "run-code", d.SandboxID).Stderr, "not UTF-8")
	failed := o.TryCLI(t, "", "sandbox", "run-code", d.SandboxID, "--reset", "x")
	expect.Contains(t, fmt.Sprint(failed.Stderr, "code ", failed.Code), "NameError", "code 1")
	expect.Equal(t, "a timeout's exit code", o.TryCLI(t, "", "sandbox", "run-code", d.SandboxID, "-l", "bash", "--timeout", "0.2", "sleep 600").Code, 124)

	expect.Contains(t, o.CLI(t, "sandbox", "exec", d.SandboxID, "--tty", "--shell", "bash", "--", "[[ -t 1 ]] && echo yes"), "yes")
	asking := d.Exec(t, specs.ExecRequest{Command: `printf '? '; read name; echo "Hi $name"`, TTY: true})
	expect.Contains(t, o.CLI(t, "sandbox", "write-stdin", d.SandboxID, asking.ExecID, "Ada"), "Hi Ada")
}
