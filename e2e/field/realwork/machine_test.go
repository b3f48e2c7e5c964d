//go:build field

// Package realwork does a developer's everyday work in the recommended image, as a model would: through the model
// profile, with default limits, and with the commands that work on any small Linux machine.
package realwork

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image"
	"image/color"
	_ "image/png"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

var jobs = map[string]func(*testing.T, fleet){
	"apt":             aptInstall,
	"pip":             pipInstall,
	"npm":             npmInstall,
	"git":             gitCloneAndCommit,
	"make":            parallelMake,
	"multiprocessing": multiprocessing,
	"postgresql":      postgreSQL,
	"chromium":        chromiumScreenshot,
	"vite":            viteHotReload,
	"analysis":        analysis,
	"own server":      ownServer,
	"busy preview":    busyPreview,
}

func TestRealWork(t *testing.T) {
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		f := startFleet(t, engine)
		for name, job := range jobs {
			t.Run(name, func(t *testing.T) { job(t, f) })
		}
	})
}

// fleet is an orchestrator, a node whose default image is the Debian one, and the servers that its sandboxes may reach.
type fleet struct {
	orchestrator *rig.Orchestrator
	session      rig.Session
	servers
}

func startFleet(t *testing.T, engine testenv.Engine) fleet {
	image := engine.Debian(t)
	f := fleet{orchestrator: rig.StartOrchestrator(t, rig.OrchestratorOptions{}), servers: startServers(t)}
	f.orchestrator.Push(t, adminapi.Target{},
		fmt.Sprintf("policy: {sandbox: {allowed_services: [%q, %q]}}", rig.HostOf(t, f.plain), rig.HostOf(t, f.secure)))
	f.orchestrator.StartNode(t, rig.NodeOptions{
		Engine:  engine,
		DialOut: engine.Name == "docker",
		Set:     []string{"sandbox.default_image: " + image},
	})
	f.session = rig.ConnectMCP(t, f.orchestrator.Agent(t, "agent"), "/mcp?profile=model", rig.NewestProtocol, nil)
	return f
}

// machine is a sandbox. Its methods end the test if a call or a command fails.
type machine struct {
	rig.Box
	t       *testing.T
	session rig.Session
}

func (f fleet) create(t *testing.T, req specs.CreateRequest) machine {
	t.Helper()
	return machine{rig.Create(t, f.session, req), t, f.session}
}

// createOnline returns a sandbox with egress, whose pip, npm and git are set up for the test's servers.
func (f fleet) createOnline(t *testing.T) machine {
	t.Helper()
	const ca = "/tmp/ca.pem"
	m := f.create(t, specs.CreateRequest{
		Network: specs.NetworkRestricted,
		Env: map[string]string{
			"PIP_CERT": ca, "GIT_SSL_CAINFO": ca, "NODE_EXTRA_CA_CERTS": ca,
			"PIP_INDEX_URL": f.secure + "/simple/", "npm_config_registry": f.secure + "/npm/",
		},
	})
	m.put(ca, f.caPEM)
	return m
}

// sh runs a script to its end, and returns what it wrote to both streams.
func (m machine) sh(script string) string {
	m.t.Helper()
	result := m.Try(m.t, "exec 2>&1; set -e -o pipefail\n"+script)
	for result.Status == specs.StatusRunning {
		wait := specs.WaitRequest{SandboxID: m.SandboxID, ExecID: result.ExecID}
		result = expect.Value(m.session.Wait(m.t.Context(), wait))(m.t)
	}
	if !rig.Succeeded(result) {
		m.t.Fatalf("%s\nended as %s, and wrote:\n%s%s", script, result.Status, result.Stdout, result.Stderr)
	}
	return strings.TrimSpace(result.Stdout)
}

func (m machine) put(path, content string) {
	m.t.Helper()
	m.call("sandbox_put_file", specs.PutFileRequest{SandboxID: m.SandboxID, Path: path, Content: content})
}

func (m machine) call(tool string, arguments any) *mcp.CallToolResult {
	m.t.Helper()
	reply := expect.Value(m.session.CallTool(m.t.Context(), &mcp.CallToolParams{Name: tool, Arguments: arguments}))(m.t)
	if reply.IsError {
		m.t.Fatalf("%s: %s", tool, expect.Value(json.Marshal(reply.Content))(m.t))
	}
	return reply
}

// pictureIn returns the one image of a tool's result.
func pictureIn(t *testing.T, reply *mcp.CallToolResult) image.Image {
	t.Helper()
	var pictures []image.Image
	for _, content := range reply.Content {
		if sent, ok := content.(*mcp.ImageContent); ok {
			picture, _, err := image.Decode(bytes.NewReader(sent.Data))
			expect.NoError(t, err)
			pictures = append(pictures, picture)
		}
	}
	if len(pictures) != 1 {
		t.Fatalf("got %d pictures in %.2000s", len(pictures), expect.Value(json.Marshal(reply.Content))(t))
	}
	return pictures[0]
}

// countPixels counts the pixels in a part of a picture that have a colour, given as 0xRRGGBB.
func countPixels(picture image.Image, part image.Rectangle, rgb uint32) (count int) {
	want := color.RGBA{uint8(rgb >> 16), uint8(rgb >> 8), uint8(rgb), 0xff}
	for y := part.Min.Y; y < part.Max.Y; y++ {
		for x := part.Min.X; x < part.Max.X; x++ {
			if color.RGBAModel.Convert(picture.At(x, y)) == want {
				count++
			}
		}
	}
	return count
}
