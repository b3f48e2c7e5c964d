//go:build field

// Package restart takes the real command line through a node's restart that is almost as long as is promised.
package restart

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// downtime leaves the node a few of its ten seconds to start in.
const downtime = 6500 * time.Millisecond

func numbers(count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintln(&text, i+1)
	}
	return text.String()
}

func TestTheCommandLineRidesOutANodesRestart(t *testing.T) {
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Set: []string{rig.QuickHeartbeat}, Plain: true})
	node := o.StartNode(t, rig.NodeOptions{
		Engine:  testenv.Docker(t),
		DialOut: true,
		Set:     []string{"inference.mode: allow", "inference.ollama_url: " + testenv.HostOllama(t)},
	})
	box := rig.Create(t, o.Agent(t, "agent").Service(), specs.CreateRequest{})
	// Each is larger than what a guest keeps of a stream, and than what an orchestrator keeps of an upload.
	text := numbers(1_000_000)
	local := rig.WriteFile(t, filepath.Join(t.TempDir(), "numbers"), text)
	o.CLI(t, "sandbox", "cp", local, box.SandboxID+":there")

	var calls sync.WaitGroup
	defer calls.Wait()
	run := func(what, stdin, wantStdout string, wantCode int, args ...string) {
		calls.Go(func() {
			ran := o.TryCLI(t, stdin, append([]string{"sandbox"}, args...)...)
			expect.Equal(t, what+": stderr", ran.Stderr, "")
			expect.Equal(t, what+": exit code", ran.Code, wantCode)
			expect.Equal(t, what+": stdout", ran.Stdout, wantStdout)
		})
	}
	exec := func(what, stdin, wantStdout string, wantCode int, command string) {
		run(what, stdin, wantStdout, wantCode, "exec", box.SandboxID, "--", command)
	}
	// These three are running when the node is killed, and go on while it is down.
	const untilDown = "touch ready$$; until [ -e down ]; do sleep 0.05; done; sleep 2; "
	exec("much output", "", "first\n"+text, 3, "echo first; "+untilDown+"cat there; exit 3")
	exec("input that is waiting", text, "same\n", 0, untilDown+"cmp - there && echo same")
	exec("a model call", "", "1\n", 0, untilDown+"wget -qO- $OLLAMA_BASE_URL/api/tags | grep -c tiny")
	box.Sh(t, "until [ $(ls ready* | wc -l) = 3 ]; do sleep 0.05; done; touch down")

	node.Kill(t)
	time.Sleep(time.Second)
	exec("a command that starts meanwhile", "", "hi\n", 0, "echo hi")
	calls.Go(func() { o.CLI(t, "sandbox", "cp", local, box.SandboxID+":again") })
	time.Sleep(downtime - 2*time.Second) // the node is offline by now
	calls.Go(func() { o.CLI(t, "sandbox", "cp", box.SandboxID+":there", local+".back") })
	time.Sleep(time.Second)
	node.Restart(t)

	calls.Wait()
	box.Sh(t, "cmp there again")
	expect.Equal(t, "the download", string(expect.Value(os.ReadFile(local+".back"))(t)), text)
}
