//go:build field

package agents

import (
	"bytes"
	"io"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// scenarios are those of the official suite for what this server has. The others need resources, prompts, logging,
// completion, sampling, elicitation, audio, resumable streams, or a schema that some models' APIs reject.
var scenarios = []string{
	"server-initialize", "ping", "tools-list", "tools-call-simple-text", "tools-call-image", "tools-call-error",
	"tools-call-with-progress", "server-sse-multiple-streams", "dns-rebinding-protection",
}

// fixtureName matches the tool and arguments of a call to one of the tools that the suite expects a server to have.
var fixtureName = regexp.MustCompile(`"name":"(test_\w+)"(,"arguments":\{\})?`)

// adapter adds the token, which the suite cannot send, and turns a call to one of its tools into a real one.
// Host, Origin and the answers pass unchanged.
func adapter(t *testing.T, o *rig.Orchestrator, token, sandboxID string) *httputil.ReverseProxy {
	t.Helper()
	fixtures := map[string]toolCall{
		"test_simple_text":        execStep("echo text", nil)(sandboxID, toolResult{}),
		"test_tool_with_progress": execStep("for n in $(seq 8); do echo $n; sleep 0.5; done", nil)(sandboxID, toolResult{}),
		"test_image_content":      readStep("picture.png")(sandboxID, toolResult{}),
		"test_error_handling":     readStep("absent")(sandboxID, toolResult{}),
	}
	target := expect.Value(url.Parse(o.URL))(t)
	return &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		r.Out.Host = r.In.Host
		r.Out.Header.Set("Authorization", "Bearer "+token)
		body, _ := io.ReadAll(r.In.Body) // a cut body fails its scenario
		body = fixtureName.ReplaceAllFunc(body, func(named []byte) []byte {
			call := fixtures[string(fixtureName.FindSubmatch(named)[1])]
			return []byte(`"name":"` + call.tool + `","arguments":` + jsonOf(call.arguments))
		})
		if len(body) > 0 {
			r.Out.Body, r.Out.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
		}
	}}
}

func TestOfficialConformanceScenarios(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t)})
	agent := o.Agent(t, "conformance")
	box := rig.Create(t, agent.Service(), specs.CreateRequest{})
	upload := specs.UploadRequest{SandboxID: box.SandboxID, Path: "picture.png"}
	expect.Value(agent.Service().Upload(t.Context(), upload, bytes.NewReader(noise(t, 8, 8))))(t)
	server := httptest.NewServer(adapter(t, o, agent.Token, box.SandboxID))
	defer server.Close()

	for profile, path := range map[string]string{"plain": "/mcp", "model": "/mcp?profile=model"} {
		for _, scenario := range scenarios {
			t.Run(profile+" "+scenario, func(t *testing.T) {
				output := newHome(t).run(t, nil, conformanceProgram, "server", "--url", server.URL+path, "--scenario", scenario)
				if !regexp.MustCompile(`Passed: [1-9]\d*/\d+, 0 failed, 0 warnings`).MatchString(output) {
					t.Error(output)
				}
			})
		}
	}
}
