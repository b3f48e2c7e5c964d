//go:build field

// Package disk tests one-machine installs whose state and engine share one small disk.
package disk

import (
	"context"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

const (
	diskMB = 400
	// floorMB is the default floor on such a disk.
	floorMB = 32
)

// A kind of host.
const (
	podman   = "podman"
	docker   = "docker"
	rootless = "rootless"
	// A node that is only in Docker's group cannot see its sandboxes' files or processes.
	dockerGroup = "docker-group"
)

type machine struct {
	disk         testenv.Disk
	orchestrator *rig.Orchestrator
	node         *rig.Node
}

func startMachine(t *testing.T, kind string, set ...string) machine {
	t.Helper()
	m := machine{disk: testenv.SmallDisk(t, diskMB)}
	options := rig.NodeOptions{StateDir: m.disk.Folder(t, "node"), DialOut: true, Set: set}
	switch kind {
	case podman:
		options.Engine = testenv.PrivatePodman(t, m.disk.Dir).Engine
	case docker, dockerGroup:
		options.Engine = testenv.PrivateDocker(t, m.disk.Dir).Engine
		if kind == dockerGroup {
			user := testenv.Rootless(t)
			_, socket, _ := strings.Cut(options.Engine.Env[0], "unix://")
			expect.NoError(t, os.Chown(socket, 0, int(user.Gid)))
			options.User = &user
		}
	case rootless:
		user := testenv.PrivateRootless(t, m.disk.Dir)
		options.Engine, options.User = user.Engine, &user
		options.Set = append(options.Set, "sandbox.allow_unenforced_limits: true")
	}
	m.orchestrator = rig.StartOrchestrator(t, rig.OrchestratorOptions{Dir: m.disk.Folder(t, "orchestrator"), Plain: true})
	m.node = m.orchestrator.StartNode(t, options)
	return m
}

func onEach(t *testing.T, test func(*testing.T, string), kinds ...string) {
	t.Helper()
	for _, kind := range kinds {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			test(t, kind)
		})
	}
}

// keepDoing repeats work in the background until stop.
func keepDoing(t *testing.T, work func()) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for ok := true; ok; ok = ctx.Err() == nil {
			work()
		}
	})
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

// leastFreeMB returns the least that the disk had free while act ran.
func (m machine) leastFreeMB(t *testing.T, act func()) int64 {
	least := m.disk.Available(t)
	stop := keepDoing(t, func() {
		free, _ := ballast.Free(m.disk.Dir) // 0 on a failure
		least = min(least, free)
		time.Sleep(time.Millisecond)
	})
	act()
	stop()
	return least >> 20
}

// startNeighbour has another owner make calls of every kind, none of which may fail, until stop.
func (m machine) startNeighbour(t *testing.T) (stop func()) {
	api, ctx := m.orchestrator.Agent(t, "neighbour").Service(), context.Background()
	calls := 0
	check := func(what string, err error) bool {
		if calls++; err != nil {
			t.Errorf("the neighbour's %s failed: %v", what, err)
		}
		return err == nil
	}
	stopCalls := keepDoing(t, func() {
		box, err := api.Create(ctx, specs.CreateRequest{})
		if !check("create", err) {
			return
		}
		for i, id := 0, box.SandboxID; i < 20; i++ {
			text := strings.Repeat(fmt.Sprint(i%10), 100_000)
			check("put_file", expect.ErrOf(api.PutFile(ctx, specs.PutFileRequest{SandboxID: id, Path: "a", Content: text})))
			ran, err := api.Exec(ctx, specs.ExecRequest{SandboxID: id, Command: "cat a >> b; sleep 0.02; cp a c"})
			if err == nil && !rig.Succeeded(ran) {
				err = fmt.Errorf("%s: %s", ran.Status, ran.Stderr)
			}
			check("exec", err)
			got, err := api.GetFile(ctx, specs.GetFileRequest{SandboxID: id, Path: "c"})
			if err == nil && got.Content != text {
				err = fmt.Errorf("it gave %d bytes of other content", len(got.Content))
			}
			check("get_file", err)
		}
		check("destroy", expect.ErrOf(api.Destroy(ctx, specs.SandboxRequest{SandboxID: box.SandboxID})))
	})
	return func() {
		stopCalls()
		t.Logf("the neighbour made %d calls", calls)
	}
}
