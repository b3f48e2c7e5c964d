//go:build field

package settings

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// gate is a reverse proxy to an orchestrator. While it is shut, it refuses to pass on fetches of the configuration.
type gate struct {
	url     string
	shut    atomic.Bool
	refused atomic.Int32
}

func startGate(t *testing.T, o *rig.Orchestrator) *gate {
	g, proxy := new(gate), httputil.NewSingleHostReverseProxy(expect.Value(url.Parse(o.URL))(t))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if g.shut.Load() && r.URL.Path == nodeapi.FetchConfig.Path {
			g.refused.Add(1)
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	g.url = server.URL
	return g
}

func TestANodeUsesItsFoldersAndAsksTheOrchestratorBeforeItStartsOllama(t *testing.T) {
	t.Parallel()
	engine, o := testenv.Podman(t), rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	gate, cache, artifacts := startGate(t, o), t.TempDir(), t.TempDir()
	node := o.StartNode(t, rig.NodeOptions{Engine: engine, Ollama: true, Set: []string{
		"orchestrator.url: " + gate.url,
		"storage.cache_dir: " + cache,
		"storage.artifacts_dir: " + artifacts,
	}})
	box := rig.Create(t, o.Agent(t, "agent").Service(), specs.CreateRequest{Inference: new(false)})
	mountsOf := func(containers ...string) string {
		return engine.CLI(t, append([]string{"inspect", "--format", "{{range .Mounts}}{{.Source}} {{end}}"}, containers...)...)
	}
	expect.Contains(t, mountsOf(theOllama(t, node)), cache+"/models")
	expect.Contains(t, mountsOf(engine.Containers(t, "cynode.sandbox_id="+box.SandboxID)...), artifacts+"/cynode-guest-")
	for _, unused := range []string{"cache", "artifacts"} {
		_, err := os.Stat(node.Dir + "/state/" + unused)
		expect.Equal(t, "the default "+unused+" folder is absent", os.IsNotExist(err), true)
	}

	// The node has now saved a configuration that names an Ollama, so it could start one without asking.
	node.Stop(t)
	engine.CLI(t, "rm", "--force", "--time", "0", theOllama(t, node))
	hasOllama := func() bool { return strings.Contains(fmt.Sprint(engine.Containers(t, node.Label)), "ollama") }
	gate.shut.Store(true)
	node.Start(t)
	node.Await(t, "several attempts to fetch", func() bool { return gate.refused.Load() >= 4 })
	expect.Equal(t, "Ollama exists before the orchestrator has answered", hasOllama(), false)
	gate.shut.Store(false)
	node.Await(t, "Ollama", hasOllama)
}
