//go:build field

package machine

import (
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// checkMachine runs in BusyBox, so it suits every kind of node.
func checkMachine(t *testing.T, f fleet) rig.Box {
	t.Helper()
	box := checkAllowRoot(t, f, specs.CreateRequest{MemoryMB: 512, CPUCores: 1, DiskMB: 16})
	prints(t, box, "", "nproc", "1")
	prints(t, box, "", "echo hello >index.html; httpd -p 127.0.0.1:80; wget -qO- http://127.0.0.1/", "hello")
	prints(t, box, "", "head -c 70m /dev/zero >/dev/shm/a && echo fits", "fits")
	filler := box.Exec(t, specs.ExecRequest{Command: "cat /dev/zero >/root/big", User: "root"})
	expect.Equal(t, "outgrowing disk_mb", filler.Status, specs.StatusDiskFull)
	prints(t, box, "root", "rm /root/big && echo freed", "freed")
	return box
}

func TestGVisor(t *testing.T) {
	t.Parallel()
	testenv.OnEachEngine(t, func(t *testing.T, engine testenv.Engine) {
		f := startFleet(t, rig.NodeOptions{Engine: engine, Set: []string{"sandbox.oci_runtime: runsc"}})
		checkMachine(t, f)
		f.create(t, specs.CreateRequest{}).CheckUsage(t)
	})
}

func TestRootless(t *testing.T) {
	t.Parallel()
	user := testenv.Rootless(t)
	f := startFleet(t, rig.NodeOptions{
		Engine: user.Engine,
		User:   &user,
		Set:    []string{"sandbox.allow_unenforced_limits: true", "sandbox.security.allow_host_network: true"},
	})
	box := checkMachine(t, f)
	refusesUser(t, box, "2000000000", specs.CodeInvalidArgument, "cannot use uid 2000000000")
	prints(t, box, "", "id -u", "10001")
	prints(t, f.create(t, specs.CreateRequest{HostNetwork: true, CPUCores: 1}), "", "nproc", "1")
	f.create(t, specs.CreateRequest{}).CheckUsage(t)
	checkPing(t, f, pingFiles(t, startFleet(t, rig.NodeOptions{Engine: testenv.Podman(t)})))
}

// Docker 20.10 starts no privileged container on a host that lacks a capability, so this runs on Podman.
func TestPrivilegedAndWarmPods(t *testing.T) {
	t.Parallel()
	f := startFleet(t, rig.NodeOptions{Engine: testenv.Podman(t), Set: []string{
		"sandbox.security.allow_privileged: true", "sandbox.security.allow_host_network: true",
		"sandbox.warm_pool.size: 1", "sandbox.resources.default_cpu_cores: 1", "logging.level: debug",
	}})
	box := checkAllowRoot(t, f, specs.CreateRequest{Privileged: true, HostNetwork: true})
	prints(t, box, "root", "mount -t tmpfs none /app && nproc", "1")
	prints(t, box, "", "grep CapPrm /proc/self/status", "CapPrm:\t0000000000000000")

	f.create(t, specs.CreateRequest{Image: f.engine.NonRoot(t), AllowRoot: true})
	const warmed = `msg="a pod is warm" sandbox_id=`
	f.node.Await(t, "a pod of each kind", func() bool { return strings.Count(f.node.Log(), warmed) >= 2 })
	box = checkAllowRoot(t, f, specs.CreateRequest{})
	expect.Contains(t, f.node.Log(), warmed+box.SandboxID)
	prints(t, box, "", "nproc", "1")
}

func TestPlacementPassesOverNodesThatRefuseRoot(t *testing.T) {
	t.Parallel()
	engine := testenv.Podman(t)
	image := engine.NonRoot(t)
	f := startFleet(t, rig.NodeOptions{
		Engine: engine,
		Set:    []string{"sandbox.allowed_images: ['" + image + "']", "sandbox.max_concurrency: 100"},
	})
	requests := []specs.CreateRequest{
		{Image: image, AllowRoot: true},
		{Image: image, User: "root"},
		{Image: image, User: "app"},
	}
	for _, req := range requests {
		_, err := f.Create(t.Context(), req)
		expect.Refused(t, err, specs.CodePolicyDenied, "sandbox.security.allow_root")
	}
	lax := f.orchestrator.StartNode(t, rig.NodeOptions{Engine: engine})
	for _, req := range requests {
		expect.Equal(t, "the node", f.create(t, req).NodeID, lax.ID)
	}
}
