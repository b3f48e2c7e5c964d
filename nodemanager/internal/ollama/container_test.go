package ollama

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ollama/ollama/api"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/docker"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/podman"
)

func onEachEngine(t *testing.T, test func(*testing.T, testenv.Engine, Options)) {
	for _, e := range testenv.Engines(t) {
		e.Setenv(t)
		t.Run(e.Name, func(t *testing.T) {
			var connected engine.Engine
			var err error
			if e.Name == "podman" {
				connected, err = podman.Connect(t.Context(), podman.Options{StateDir: t.TempDir()})
			} else {
				connected, err = docker.Connect(t.Context(), "")
			}
			expect.NoError(t, err)
			options := Options{
				Engine: connected, NodeID: strings.ToLower(rand.Text()), ModelsDir: t.TempDir() + "/models",
				StateDir: t.TempDir(), GuestProgram: testenv.Guest(t),
				EnsureImage: func(ctx context.Context, ref string) error {
					_, err := connected.InspectImage(ctx, ref)
					return err
				},
			}
			t.Cleanup(func() {
				e.RemoveAll(t, engine.LabelNode+"="+options.NodeID)
				_ = connected.Close()
			})
			test(t, e, options)
		})
	}
}

func TestContainerLifecycle(t *testing.T) {
	onEachEngine(t, func(t *testing.T, e testenv.Engine, options Options) {
		first := Desired{Enabled: true, Image: e.Ollama(t), Variant: "cpu"}
		second := Desired{Enabled: true, Image: first.Image + "-second"}
		e.CLI(t, "tag", first.Image, second.Image)
		broken := Desired{Enabled: true, Image: e.BusyboxWith(t, `CMD ["cat","/no-driver"]`)}
		n := startNode(t, options)
		containers := func() []string { return e.Containers(t, engine.LabelNode+"="+options.NodeID) }
		inspect := func(format string) string { return e.CLI(t, "inspect", "--format", format, n.name) }
		wantOnly := func(image string) {
			t.Helper()
			if got := inspect("{{.Config.Image}}"); got != image || len(containers()) != 1 || !n.Status().Running {
				t.Fatalf("%v runs %s, want %s: %+v", containers(), got, image, n.Status())
			}
		}

		expect.NoError(t, n.Apply(t.Context(), first, false))
		wantOnly(first.Image)
		n.mustGenerate(t, "tiny")
		id := inspect("{{.Id}}")
		for _, want := range []string{"OLLAMA_NO_CLOUD=1", "OLLAMA_LLM_LIBRARY=cpu", "OLLAMA_HOST=127.0.0.1:"} {
			if env := inspect("{{.Config.Env}}"); !strings.Contains(env, want) {
				t.Errorf("%s lacks %s", env, want)
			}
		}
		expect.NoError(t, n.api(t).Create(t.Context(), &api.CreateRequest{Model: "kept", From: "tiny"}, func(api.ProgressResponse) error { return nil }))

		t.Log("a restarted node adopts the container, even when it is told to run another")
		n.stop()
		n = startNode(t, options)
		expect.NoError(t, n.Apply(t.Context(), first, true))
		n.stop()
		n = startNode(t, options)
		if err := n.Apply(t.Context(), second, false); !errors.Is(err, ErrRestartForbidden) {
			t.Errorf("got %v", err)
		}
		if err := n.Apply(t.Context(), Desired{Enabled: true, Image: "localhost/absent:1"}, true); !errors.Is(err, engine.ErrNotFound) {
			t.Errorf("got %v", err)
		}
		if inspect("{{.Id}}") != id {
			t.Error("the container was replaced")
		}

		t.Log("a new image replaces it and keeps the models")
		expect.NoError(t, n.Apply(t.Context(), second, true))
		wantOnly(second.Image)
		if models := n.Status().Models; !slices.Equal(models, []string{"kept:latest", "tiny:latest"}) {
			t.Errorf("got %v", models)
		}

		t.Log("a broken image is rolled back, by a restarted node too")
		n.stop()
		n = startNode(t, options)
		err := n.Apply(t.Context(), broken, true)
		if !errors.Is(err, ErrRolledBack) || !strings.Contains(err.Error(), "code 1") || !strings.Contains(err.Error(), "/no-driver") {
			t.Errorf("got %v", err)
		}
		wantOnly(second.Image)

		t.Log("a killed container comes back")
		starts := func() int { return strings.Count(n.log.String(), "starting Ollama") }
		before := starts()
		e.CLI(t, "kill", n.name)
		n.await(t, "a new container", func(Status) bool { return starts() > before && n.Status().Running })
		wantOnly(second.Image)
		n.mustGenerate(t, "kept")

		expect.NoError(t, n.Remove(t.Context()))
		if _, err := n.Target(); err == nil || n.Status().Running || len(containers()) != 0 {
			t.Errorf("after Remove: %+v, %v", n.Status(), containers())
		}
	})
}

func TestFirstFailureIsRetried(t *testing.T) {
	onEachEngine(t, func(t *testing.T, e testenv.Engine, options Options) {
		var reachable atomic.Bool
		options.EnsureImage = func(context.Context, string) error {
			if !reachable.Load() {
				return errors.New("the registry is down")
			}
			return nil
		}
		n := startNode(t, options)
		err := n.Apply(t.Context(), Desired{Enabled: true, Image: e.Ollama(t)}, true)
		_, shown := n.Target()
		if err == nil || errors.Is(err, ErrRolledBack) || !strings.Contains(shown.Error(), "the registry is down") {
			t.Errorf("got %v, and sandboxes see %v", err, shown)
		}
		reachable.Store(true)
		n.await(t, "Ollama", running)
	})
}
