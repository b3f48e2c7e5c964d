package engine_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// confinement prints the same on both versions of cgroups.
const confinement = `
cat /proc/1/status; echo pid=$$ user=$(id -u) interfaces=$(ls /sys/class/net)
cd /sys/fs/cgroup
if [ -e cgroup.controllers ]; then
	echo cpu=$(cat cpu.max) memory=$(cat memory.max) pids=$(cat pids.max)
	echo swap=$(cat memory.swap.max)
else
	echo cpu=$(cat cpu/cpu.cfs_quota_us cpu/cpu.cfs_period_us) memory=$(cat memory/memory.limit_in_bytes) pids=$(cat pids/pids.max)
	echo swap=$(($(cat memory/memory.memsw.limit_in_bytes) - $(cat memory/memory.limit_in_bytes)))
fi
cd "$OLDPWD"
`

func TestConfinement(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		info, err := f.Info(t.Context())
		expect.NoError(t, err)
		if info.Name != f.env.Name || info.Version == "" || info.Rootless || len(info.Unenforced) > 0 {
			t.Errorf("info = %+v", info)
		}
		image := f.env.Busybox(t)
		pod := f.pod(t, image, confinement+`echo A=$A $(hostname) $(pwd); dd if=/dev/zero of=/dev/null bs=200M count=1; echo dd=$?`)
		pod.Sandbox.Limits = engine.Limits{CPUCores: 0.5, MemoryMB: 64, PIDs: 50}
		pod.Sidecar = &engine.SidecarSpec{
			Image: image, Entrypoint: script(confinement + "touch /app/file"),
			Limits: engine.Limits{CPUCores: 1.5, MemoryMB: 32, PIDs: 40},
		}
		common := []string{"NoNewPrivs:\t1", "Seccomp:\t2", "CapAmb:\t0000000000000000", "swap=0"}
		wantLines(t, f.run(t, pod), append(common, "CapBnd:\t00000000000000fb", "CapEff:\t00000000000000fb",
			"pid=1 user=0 interfaces=lo", "cpu=50000 100000 memory=67108864 pids=50", "A=1 box /workspace", "dd=137")...)
		wantLines(t, f.output(t, pod.Name+"-sidecar"), append(common, "CapBnd:\t0000000000000000",
			"pid=1 user=65534 interfaces=lo", "cpu=150000 100000 memory=33554432 pids=40", "touch: /app/file: Read-only file system")...)
	})
}

func TestOnlyAPodSharesLocalhost(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		const namespaces = "for ns in ipc pid mnt; do readlink /proc/1/ns/$ns; done\n"
		image := f.env.Busybox(t)
		pod := f.pod(t, image, namespaces+"until wget -qO- http://localhost:11434/group; do sleep 0.1; done; wget -qO- http://box:11434/passwd")
		pod.Sidecar = &engine.SidecarSpec{Image: image, Entrypoint: script(namespaces + "httpd -p 127.0.0.1:11434 -h /etc")}
		sandbox := f.run(t, pod)
		wantLines(t, sandbox, "app:x:2345:", "root:x:0:0::/root:/bin/sh")
		for namespace := range strings.Lines(strings.TrimSuffix(f.output(t, pod.Name+"-sidecar"), finished)) {
			if strings.Contains(sandbox, namespace) {
				t.Errorf("the sidecar shares %s", namespace)
			}
		}
		other := f.pod(t, image, "wget -qO- http://127.0.0.1:11434/group; echo routes=$(ip route)")
		wantLines(t, f.run(t, other), "wget: can't connect to remote host (127.0.0.1): Connection refused", "routes=")
	})
}

func TestWorkdirBelongsToTheUser(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		for _, c := range []struct{ image, workdir, owner string }{
			{f.env.NonRoot(t), "/workspace", "10001:0"},
			{f.env.BusyboxWith(t, "USER app"), "/app", "1234:2345"}, // exists, as root's
			{f.env.BusyboxWith(t, "USER 77:nogroup"), "/deep/down", "77:65534"},
		} {
			pod := f.pod(t, c.image, "touch file && stat -c %u:%g .; grep Cap /proc/1/status; echo mounts=$(grep -c \" $PWD \" /proc/mounts)")
			pod.Sandbox.Workdir = c.workdir
			wantLines(t, f.run(t, pod), c.owner, "mounts=0", "CapEff:\t0000000000000000", "CapAmb:\t0000000000000000")
		}
	})
}

func TestMountsAndDevices(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		shared, private, device := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "null")
		expect.NoError(t, unix.Mknod(device, unix.S_IFCHR|0o666, int(unix.Mkdev(1, 3))))
		expect.NoError(t, os.Chmod(shared, 0o777))
		expect.NoError(t, os.Chmod(private, 0o777))
		pod := f.pod(t, f.env.NonRoot(t), "echo hello >file; touch /ro/file; echo owner=$(stat -c %u .); stat -c %F "+device)
		pod.Sandbox.Mounts = []engine.Mount{{Source: shared, Target: "/workspace"}, {Source: private, Target: "/ro", ReadOnly: true, Relabel: true}}
		pod.Sandbox.Devices = []string{device}
		wantLines(t, f.run(t, pod), "touch: /ro/file: Read-only file system", "owner=0", "character special file")
		if written, err := os.ReadFile(filepath.Join(shared, "file")); string(written) != "hello\n" {
			t.Errorf("the host sees %q, %v", written, err)
		}
	})
}

func TestHostNetwork(t *testing.T) {
	host, err := os.Readlink("/proc/self/ns/net")
	expect.NoError(t, err)
	onEachEngine(t, func(t *testing.T, f fixture) {
		pod := f.pod(t, f.env.Busybox(t), "readlink /proc/1/ns/net")
		pod.HostNetwork = true
		pod.Sidecar = &engine.SidecarSpec{Image: f.env.Busybox(t), Entrypoint: pod.Sandbox.Entrypoint}
		wantLines(t, f.run(t, pod), host)
		wantLines(t, f.output(t, pod.Name+"-sidecar"), host)
	})
}

func TestPrivileged(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		pod := f.pod(t, f.env.Busybox(t), "mount -t tmpfs none /app; echo mount=$?")
		pod.Sandbox.Privileged = true
		err := f.CreatePod(t.Context(), pod)
		if held, _ := unix.PrctlRetInt(unix.PR_CAPBSET_READ, unix.CAP_SYS_RESOURCE, 0, 0, 0); err != nil && held == 0 && f.env.Name == "docker" {
			// Docker 20.10 insists on every capability, even one that the host lacks.
			if !strings.Contains(err.Error(), "unable to apply caps") {
				t.Error(err)
			}
			f.wantNothingLeft(t)
			return
		}
		expect.NoError(t, err)
		wantLines(t, f.output(t, pod.Name+"-sandbox"), "mount=0")
	})
}
