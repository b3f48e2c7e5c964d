//go:build field

// Package placement tests memory limits, the queue for places, and creates across restarts, on real nodes.
package placement

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestLargeRequestsStayWithinTheNodesMemory(t *testing.T) {
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
			node, service := o.StartNode(t, rig.NodeOptions{Engine: engine}), o.Agent(t, "agent").Service()
			load := node.AwaitReport(t, "a load", func(n adminapi.Node) bool { return n.Load.MemoryMB > 0 }).Load
			large := specs.CreateRequest{MemoryMB: load.MemoryMB * 5 / 6}
			first := rig.Create(t, service, large)
			rig.Create(t, service, large)
			expect.Refused(t, expect.ErrOf(service.Create(t.Context(), large)), specs.CodeNoCapacity, "memory_overcommit")
			tooLarge := specs.CreateRequest{MemoryMB: load.MemoryMB * 3, WaitSeconds: 600}
			expect.Refused(t, expect.ErrOf(service.Create(t.Context(), tooLarge)), specs.CodePolicyDenied, "max_memory_mb")
			expect.Value(service.Destroy(t.Context(), first.Ref()))(t)
			rig.Create(t, service, large)
		})
	}
}

// limitedCgroup makes a cgroup with a memory limit, and returns the start of a script that runs in it.
func limitedCgroup(t *testing.T, limitMB int) string {
	parent, limitFile := "/sys/fs/cgroup", "memory.max"
	own := expect.Value(os.ReadFile("/proc/self/cgroup"))(t)
	if v1 := regexp.MustCompile(`:memory:(.*)`).FindSubmatch(own); v1 != nil {
		parent, limitFile = filepath.Join(parent, "memory", string(v1[1])), "memory.limit_in_bytes"
	}
	dir := filepath.Join(parent, "cynode-test-"+rand.Text())
	expect.NoError(t, os.Mkdir(dir, 0o755))
	t.Cleanup(func() { expect.NoError(t, os.Remove(dir)) })
	expect.NoError(t, os.WriteFile(filepath.Join(dir, limitFile), fmt.Append(nil, limitMB<<20), 0o644))
	return "#!/bin/sh\necho $$ > " + dir + "/cgroup.procs\n"
}

func TestANodeInACgroupTakesNoJobsWhileItIsShortOfMemory(t *testing.T) {
	const limitMB = 1600
	inCgroup, memory := limitedCgroup(t, limitMB), t.TempDir()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Plain: true, Set: []string{rig.QuickHeartbeat}})
	wrapper := filepath.Join(t.TempDir(), "cynode")
	expect.NoError(t, os.WriteFile(wrapper, []byte(inCgroup+"exec "+o.Program+` "$@"`), 0o755))
	program := o.Program
	o.Program = wrapper
	node, service := o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t)}), o.Agent(t, "agent").Service()
	o.Program = program
	load := node.AwaitReport(t, "a load", func(n adminapi.Node) bool { return n.Load.MemoryMB > 0 }).Load
	expect.Equal(t, "memory and budget", [2]int{load.MemoryMB, load.MemoryBudgetMB}, [2]int{limitMB, 2 * limitMB})
	box := rig.Create(t, service, specs.CreateRequest{})

	// A file on a tmpfs is charged to the cgroup of its writer, and cannot be dropped like a cache.
	expect.NoError(t, syscall.Mount("tmpfs", memory, "tmpfs", 0, ""))
	t.Cleanup(func() { expect.NoError(t, syscall.Unmount(memory, 0)) })
	hog := filepath.Join(memory, "hog")
	expect.NoError(t, exec.Command("sh", "-c", fmt.Sprintf("%sfallocate -l %dM %s", inCgroup, load.FreeMemoryMB-60, hog)).Run())
	node.AwaitReport(t, "a shortage", func(n adminapi.Node) bool { return n.Shortage && n.Capacity == 0 })
	expect.Contains(t, o.CLI(t, "nodes", "list"), "short of memory")
	expect.Refused(t, expect.ErrOf(service.Create(t.Context(), specs.CreateRequest{})), specs.CodeNoCapacity, "short of memory")
	box.Sh(t, "true")

	expect.NoError(t, os.Remove(hog))
	rig.Create(t, service, specs.CreateRequest{WaitSeconds: 60})
}
