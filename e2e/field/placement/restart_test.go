//go:build field

package placement

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// stallingRegistry returns the name of an image whose pulls hang until resume is called.
func stallingRegistry(t *testing.T) (image string, stalled *atomic.Bool, resume func()) {
	registry, resumed := testenv.Registry(t, testenv.RegistryAuth{}), make(chan struct{})
	registry.Push(t, "slow", "1")
	proxy, stalled := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: registry.Host}), new(atomic.Bool)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "/blobs/") {
			stalled.Store(true)
			select {
			case <-resumed:
			case <-r.Context().Done():
			}
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	return rig.HostOf(t, server.URL) + "/slow:1", stalled, func() { close(resumed) }
}

func TestACreateOutlastsARestartOfTheOnlyNode(t *testing.T) {
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			image, stalled, resume := stallingRegistry(t)
			t.Cleanup(func() { engine.RemoveImage(t, image) })
			o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Plain: true, Set: []string{rig.QuickHeartbeat}})
			host, _, _ := strings.Cut(image, "/")
			o.Push(t, adminapi.Target{}, `sandbox_registries: [{registry_url: "http://`+host+`"}]`)
			node := o.StartNode(t, rig.NodeOptions{Engine: engine, DialOut: engine.Name == "docker"})
			service := o.Agent(t, "agent").Service()
			// across runs a create beside restart, and checks that it leaves one working sandbox and nothing else.
			across := func(req specs.CreateRequest, restart func()) {
				var box rig.Box
				done := make(chan error)
				go func() {
					sandbox, err := service.Create(t.Context(), req)
					box = rig.Box{Sandbox: sandbox, API: service}
					done <- err
				}()
				restart()
				expect.NoError(t, <-done)
				box.Sh(t, "true")
				expect.Value(service.Destroy(t.Context(), box.Ref()))(t)
				node.Await(t, "no container", func() bool { return len(engine.Containers(t, node.Label)) == 0 })
			}

			across(specs.CreateRequest{Image: image}, func() {
				node.Await(t, "the pull", stalled.Load)
				node.Stop(t)
				resume()
				node.Restart(t)
			})

			folders := func() int { return len(expect.Value(os.ReadDir(filepath.Join(node.Dir, "state", "sandboxes")))(t)) }
			node.Await(t, "no pod's folder", func() bool { return folders() == 0 })
			across(specs.CreateRequest{}, func() {
				node.Await(t, "the pod's start", func() bool { return folders() > 0 })
				node.Kill(t)
				node.Restart(t)
			})

			node.Stop(t)
			across(specs.CreateRequest{}, func() {
				rig.Await(t, "the create's first try", func() bool {
					return len(o.Audit(t, adminapi.AuditQuery{Action: "sandbox.create"})) == 3
				})
				node.Restart(t)
			})
		})
	}
}
