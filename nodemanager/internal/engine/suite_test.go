package engine_test

import (
	"context"
	"crypto/rand"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/docker"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/podman"
)

// fixture is a real engine, and a node id that is one test's alone.
type fixture struct {
	engine.Engine
	env  testenv.Engine
	node string
}

// connections are shared, since Podman is slow to describe itself.
var (
	connections = map[string]engine.Engine{}
	stateDir    string
)

func TestMain(m *testing.M) {
	var err error
	if stateDir, err = os.MkdirTemp("", "cynode"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(stateDir)
	m.Run()
	for _, e := range connections {
		e.Close()
	}
}

func connect(ctx context.Context, name, stateDir string) (engine.Engine, error) {
	if name == "docker" {
		return docker.Connect(ctx, "")
	}
	return podman.Connect(ctx, podman.Options{StateDir: stateDir})
}

func newFixture(t testing.TB, env testenv.Engine) fixture {
	if connections[env.Name] == nil {
		env.Setenv(t)
		e, err := connect(t.Context(), env.Name, stateDir)
		expect.NoError(t, err)
		connections[env.Name] = e
	}
	f := fixture{Engine: connections[env.Name], env: env, node: unique()}
	t.Cleanup(func() { env.RemoveAll(t, f.label()) })
	return f
}

func onEachEngine(t *testing.T, test func(*testing.T, fixture)) {
	for _, env := range testenv.Engines(t) {
		f := newFixture(t, env)
		t.Run(env.Name, func(t *testing.T) {
			t.Parallel()
			test(t, f)
		})
	}
}

func unique() string { return strings.ToLower(rand.Text()[:12]) }

func (f fixture) label() string             { return engine.LabelNode + "=" + f.node }
func (f fixture) labels() map[string]string { return map[string]string{engine.LabelNode: f.node} }

const finished = "finished\n"

// script runs commands, marks the end of their output and stays alive.
func script(commands string) []string {
	return []string{"/bin/sh", "-c", "exec 2>&1\n" + commands + "\necho " + finished + "exec sleep 600"}
}

func (f fixture) pod(t testing.TB, image, commands string) engine.PodSpec {
	t.Helper()
	inspected, err := f.InspectImage(t.Context(), image)
	expect.NoError(t, err)
	return engine.PodSpec{
		Name: "cynode-" + unique(), Hostname: "box", Labels: f.labels(),
		Sandbox: engine.SandboxSpec{Image: inspected, Entrypoint: script(commands), Workdir: "/workspace"},
	}
}

// run creates the pod and returns what its sandbox's script wrote.
func (f fixture) run(t *testing.T, pod engine.PodSpec) string {
	t.Helper()
	expect.NoError(t, f.CreatePod(t.Context(), pod))
	return f.output(t, pod.Name+"-sandbox")
}

func (f fixture) output(t *testing.T, container string) (log string) {
	t.Helper()
	eventually(t, "the end of the script in "+container, func() bool {
		var err error
		log, err = f.Logs(t.Context(), container)
		return err == nil && strings.HasSuffix(log, finished) // Podman fails on a line that is half written
	})
	return log
}

func (f fixture) wantNothingLeft(t *testing.T) {
	t.Helper()
	if left := f.env.Containers(t, f.label()); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	if !testenv.Eventually(time.Minute, done) {
		t.Fatalf("gave up waiting for %s", what)
	}
}

func wantLines(t *testing.T, log string, lines ...string) {
	t.Helper()
	for _, line := range lines {
		if !strings.Contains("\n"+log, "\n"+line+"\n") {
			t.Errorf("no line %q in:\n%s", line, log)
		}
	}
}
