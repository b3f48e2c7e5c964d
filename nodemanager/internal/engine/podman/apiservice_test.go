package podman

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// The test binary doubles as a node, to be run as another user and killed.
func TestMain(m *testing.M) {
	if len(os.Args) != 5 || os.Args[1] != "node" {
		os.Exit(m.Run())
	}
	if err := actAsNode(context.Background(), os.Args[2], os.Args[3], os.Args[4]); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

// actAsNode starts a pod, outlives a killed service, and waits for the end of its input.
func actAsNode(ctx context.Context, stateDir, ref, name string) error {
	e, err := Connect(ctx, Options{StateDir: stateDir})
	if err != nil {
		return err
	}
	image, err := e.InspectImage(ctx, ref)
	if err != nil {
		return err
	}
	labels, sleep := map[string]string{engine.LabelNode: name}, []string{"/bin/sleep", "600"}
	err = e.CreatePod(ctx, engine.PodSpec{
		Name: name, Labels: labels,
		Sandbox: engine.SandboxSpec{Image: image, Entrypoint: sleep, Workdir: "/workspace", Limits: engine.Limits{CPUCores: 1, MemoryMB: 64, PIDs: 50}},
		Sidecar: &engine.SidecarSpec{Image: ref, Entrypoint: sleep},
	})
	if err != nil {
		return err
	}
	own := e.(*podman).own
	if err := own.current.cmd.Process.Kill(); err != nil {
		return err
	}
	<-own.current.exited
	if pods, err := e.ListPods(ctx, labels); err != nil || len(pods) != 1 || !pods[0].Running {
		return fmt.Errorf("after a restart, pods = %+v, %v", pods, err)
	}
	info, err := e.Info(ctx)
	if err != nil || !info.Rootless {
		return fmt.Errorf("info = %+v, %v", info, err)
	}
	fmt.Println("ready", own.current.cmd.Process.Pid, slices.Contains(info.Unenforced, "memory"))
	_, _ = io.Copy(io.Discard, os.Stdin)
	return e.Close()
}

func TestOwnServiceRootless(t *testing.T) {
	user := testenv.Rootless(t)
	self, err := os.Executable()
	expect.NoError(t, err)
	program := filepath.Join(user.Install(t, self), filepath.Base(self))
	for how, end := range map[string]func(*exec.Cmd, io.Closer) error{
		"killed": func(node *exec.Cmd, _ io.Closer) error { return node.Process.Kill() },
		"closed": func(_ *exec.Cmd, stdin io.Closer) error { return stdin.Close() },
	} {
		t.Run(how, func(t *testing.T) {
			dir := user.TempDir(t)
			name := "cynode-" + filepath.Base(dir)
			t.Cleanup(func() { user.RemoveAll(t, engine.LabelNode+"="+name) })
			node := user.Command(program, "node", filepath.Join(dir, strings.Repeat("long", 40)), user.BusyboxWith(t, "USER app"), name)
			node.Env = append(node.Env, "CYNODE_REGISTER_PSK=hush", "http_proxy=http://127.0.0.1:1")
			stdin, err := node.StdinPipe()
			expect.NoError(t, err)
			defer stdin.Close()
			stdout, err := node.StdoutPipe()
			expect.NoError(t, err)
			expect.NoError(t, node.Start())
			line, _ := bufio.NewReader(stdout).ReadString('\n')
			var service int
			var unlimited bool
			if _, err := fmt.Sscanf(line, "ready %d %t", &service, &unlimited); err != nil {
				t.Fatalf("the node said %q", line)
			}

			environment, err := os.ReadFile(fmt.Sprintf("/proc/%d/environ", service))
			if err != nil || strings.Contains(string(environment), "hush") {
				t.Errorf("the service's environment is %q, %v", environment, err)
			}
			if group, err := syscall.Getpgid(service); err != nil || group == syscall.Getpgrp() {
				t.Errorf("the service is in process group %d, and would get our Ctrl-C: %v", group, err)
			}
			expect.NoError(t, end(node, stdin))
			if err := node.Wait(); err != nil && how == "closed" {
				t.Error(err)
			}
			if !testenv.Eventually(time.Minute, func() bool { return len(servicesIn(dir)) == 0 }) {
				t.Fatalf("leaked services: %v", servicesIn(dir))
			}

			inside := user.CLI(t, "exec", name+"-sandbox", "sh", "-c",
				"touch file && env; cat /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes; true")
			if !strings.Contains(inside, "A=1") || strings.Contains(inside, "proxy") || strings.Contains(inside, "67108864") == unlimited {
				t.Errorf("memory is unenforced: %t; the sandbox sees:\n%s", unlimited, inside)
			}
		})
	}
}

// servicesIn returns the API services that run in or below dir.
func servicesIn(dir string) []string {
	processes, _ := filepath.Glob("/proc/[0-9]*")
	return slices.DeleteFunc(processes, func(process string) bool {
		cwd, _ := os.Readlink(process + "/cwd")
		command, _ := os.ReadFile(process + "/cmdline")
		return !strings.HasPrefix(cwd, dir+"/") || !strings.Contains(string(command), "system\x00service")
	})
}

func TestOwnServiceSaysWhyItFailed(t *testing.T) {
	config := filepath.Join(t.TempDir(), "spoilt.conf")
	expect.NoError(t, os.WriteFile(config, []byte("[[["), 0o600))
	t.Setenv("CONTAINERS_CONF", config)
	service, err := newAPIService(Options{StateDir: t.TempDir()})
	expect.NoError(t, err)
	defer service.close()
	if err := newClient(service.dial).ping(t.Context()); !errors.Is(err, engine.ErrUnavailable) || !strings.Contains(err.Error(), "spoilt.conf") {
		t.Errorf("ping: %v", err)
	}
}
