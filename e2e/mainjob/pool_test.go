package mainjob

import (
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestWarmPool(t *testing.T) {
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
			image := "localhost/cynode-test/moving:" + strings.ToLower(o.PSK[:8])
			engine.CLI(t, "tag", engine.Busybox(t), image)
			t.Cleanup(func() { engine.CLI(t, "rmi", "--no-prune", image) })
			node := o.StartNode(t, rig.NodeOptions{Engine: engine, Set: []string{
				"sandbox.warm_pool.size: 1", "sandbox.max_concurrency: 1", "sandbox.default_image: " + image, "logging.level: debug",
			}})
			service, used := o.Agent(t, "agent").Service(), []string{}
			// warm waits for a pod that has not been seen before, and returns its sandbox id.
			warm := func() (id string) {
				node.Await(t, "a warm pod", func() bool {
					parts := strings.Split(node.Log(), `"a pod is warm" sandbox_id=`)
					id, _, _ = strings.Cut(parts[len(parts)-1], "\n")
					return len(parts) > 1 && !slices.Contains(used, id)
				})
				used = append(used, id)
				return id
			}
			const limits = "cat /sys/fs/cgroup/memory/memory.limit_in_bytes /sys/fs/cgroup/memory.max 2>/dev/null || true"
			job := func(req specs.CreateRequest, check func(rig.Box)) {
				box := rig.Create(t, service, req)
				check(box)
				expect.Value(service.Destroy(t.Context(), box.Ref()))(t)
			}

			first := warm()
			job(specs.CreateRequest{TaskID: "my task", JobID: "one", Env: map[string]string{"JOB": "1"}}, func(box rig.Box) {
				expect.Equal(t, "the pod", box.SandboxID, first)
				expect.Equal(t, "environment and memory", box.Sh(t, "touch trace; echo $JOB; "+limits), "1\n2147483648")
				rig.Await(t, "the job's name", func() bool { return slices.Contains(engine.Containers(t, node.Label), "cynode-"+first+"-my_task-one") })
			})
			second := warm()
			job(specs.CreateRequest{MemoryMB: 64}, func(box rig.Box) { expect.Equal(t, "other limits start cold", box.Sh(t, limits), "67108864") })
			job(specs.CreateRequest{}, func(box rig.Box) {
				expect.Equal(t, "the pod", box.SandboxID, second)
				expect.Equal(t, "the first job's traces", box.Sh(t, "ls; echo $JOB"), "")
			})

			warm()
			node.Configure(t, "sandbox.resources.max_memory_mb: 128")
			node.Signal(t, syscall.SIGHUP)
			afterReload := warm()
			job(specs.CreateRequest{}, func(box rig.Box) {
				expect.Equal(t, "after a change of policy", box.SandboxID+" "+box.Sh(t, limits), afterReload+" 134217728")
			})
			warm()
			engine.CLI(t, "tag", engine.WithWorkdir(t), image)
			job(specs.CreateRequest{}, func(box rig.Box) { expect.Equal(t, "after a change of image", box.Sh(t, "pwd"), "/app") })

			node.Stop(t)
			expect.Equal(t, "containers left", strings.Join(engine.Containers(t, node.Label), " "), "")
		})
	}
}
