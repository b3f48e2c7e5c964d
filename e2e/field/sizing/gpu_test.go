//go:build field

package sizing

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// The machine has a driver, as far as nvidia-smi says, and no container toolkit. The engines' refusals are real.
func TestDevAnswersOnTheCPUWhenTheEngineRefusesTheGPU(t *testing.T) {
	t.Parallel()
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		program, state, bin := rig.Program(t, true), t.TempDir(), t.TempDir()
		const card = "#!/bin/sh\necho 00000000:01:00.0, RTX 4090, 24564, 24000, 570.86, 8.9\n"
		expect.NoError(t, os.WriteFile(filepath.Join(bin, "nvidia-smi"), []byte(card), 0o755))
		// As podman-docker has it, DOCKER_HOST names the socket of either engine.
		_, socket, _ := strings.Cut(engine.Env[0], "=")
		cynode := func(args ...string) *exec.Cmd {
			cmd := exec.Command(program, append([]string{"--state-dir", state}, args...)...)
			cmd.Env = rig.Environ("DOCKER_HOST="+socket, "PATH="+bin+":"+os.Getenv("PATH"))
			return cmd
		}
		args := []string{
			"dev", "--listen", rig.FreeAddress(t), "--warm", "0",
			"--default-image", engine.Busybox(t), "--ollama-image", engine.Ollama(t),
		}
		dev := rig.Start(t, "cynode dev", func() *exec.Cmd { return cynode(args...) })
		defer dev.Stop(t)
		dev.AwaitLog(t, "Ctrl-C stops it")
		const reason, fix = "with the GPU, Ollama did not start", "Install nvidia-container-toolkit"
		expect.Contains(t, dev.Log(), "runtime="+engine.Name, `msg="Ollama runs on the CPU"`, "It runs on the CPU: "+reason, fix)

		output := func(args ...string) string { return string(expect.Value(cynode(args...).Output())(t)) }
		const ask = `{"model": "tiny", "prompt": "hi", "stream": false}`
		expect.Contains(t, output("run", "--", "wget", "-qO-", "--post-data", ask, "localhost:11434/api/generate"), `"done":true`)
		expect.Contains(t, output("nodes", "--json"), `"gpu_fault"`, reason, fix)
		expect.Contains(t, output("doctor", "--config", filepath.Join(state, "node", "node.yaml")), reason, fix)
	})
}
