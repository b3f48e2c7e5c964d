package engine_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func (f fixture) podWithSidecar(t testing.TB) engine.PodSpec {
	pod := f.pod(t, f.env.Busybox(t), "")
	pod.Sidecar = &engine.SidecarSpec{Image: f.env.Busybox(t), Entrypoint: script("")}
	return pod
}

func TestPodLifecycle(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		ctx := t.Context()
		pod := f.podWithSidecar(t)
		pod.Labels[engine.LabelJob] = "a job, with = signs"
		list := func(labels map[string]string) []engine.Pod {
			pods, err := f.ListPods(ctx, labels)
			expect.NoError(t, err)
			return pods
		}
		expect.NoError(t, f.CreatePod(ctx, pod))
		if err := f.CreatePod(ctx, pod); err == nil {
			t.Error("created the same pod twice")
		}
		pods := list(pod.Labels)
		if len(pods) != 1 || pods[0].Name != pod.Name || !pods[0].Running || pods[0].Labels[engine.LabelRole] != "pod" {
			t.Fatalf("pods = %+v", pods)
		}
		if pods := list(map[string]string{engine.LabelNode: f.node, engine.LabelJob: "other"}); len(pods) > 0 {
			t.Errorf("another job's pods = %+v", pods)
		}
		f.env.CLI(t, "kill", pod.Name+"-sidecar")
		eventually(t, "the pod to stop running", func() bool { return !list(f.labels())[0].Running })

		var removals sync.WaitGroup
		for range 3 {
			removals.Go(func() {
				if err := f.RemovePod(ctx, pod.Name); err != nil {
					t.Error(err)
				}
			})
		}
		removals.Wait()
		f.wantNothingLeft(t)
		expect.NoError(t, f.RemovePod(ctx, pod.Name))
		if _, err := f.Logs(ctx, pod.Name+"-sandbox"); !errors.Is(err, engine.ErrNotFound) {
			t.Errorf("the log of a removed container: %v", err)
		}
	})
}

func TestListWhileOthersComeAndGo(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		kept := f.podWithSidecar(t)
		expect.NoError(t, f.CreatePod(t.Context(), kept))
		var churn sync.WaitGroup
		for range 4 {
			pod := f.podWithSidecar(t)
			churn.Go(func() {
				if err := errors.Join(f.CreatePod(t.Context(), pod), f.RemovePod(t.Context(), pod.Name)); err != nil {
					t.Error(err)
				}
			})
		}
		ctx, done := context.WithCancel(t.Context())
		go func() { churn.Wait(); done() }()
		for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
			pods, err := f.ListPods(t.Context(), f.labels())
			if !slices.ContainsFunc(pods, func(p engine.Pod) bool { return p.Name == kept.Name && p.Running }) {
				t.Errorf("pods = %+v, %v", pods, err)
			}
		}
	})
}

func TestFailedCreateLeavesNothing(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		broken := f.pod(t, f.env.Broken(t), "").Sandbox.Image
		for cause, spoil := range map[string]func(*engine.PodSpec){
			"nosuchuser":    func(p *engine.PodSpec) { p.Sandbox.Image = broken },
			"nosuchprogram": func(p *engine.PodSpec) { p.Sidecar.Entrypoint = []string{"/nosuchprogram"} },
			"nosuchimage":   func(p *engine.PodSpec) { p.Sidecar.Image = "localhost/nosuchimage:1" },
			"nosuchfolder": func(p *engine.PodSpec) {
				p.Sandbox.Mounts = []engine.Mount{{Source: filepath.Join(t.TempDir(), "nosuchfolder"), Target: "/data"}}
			},
		} {
			pod := f.podWithSidecar(t)
			spoil(&pod)
			err := f.CreatePod(t.Context(), pod)
			if err == nil || !strings.Contains(err.Error(), cause) || errors.Is(err, engine.ErrNotFound) != (cause == "nosuchimage") {
				t.Errorf("%s: %v", cause, err)
			}
		}
		f.wantNothingLeft(t)
	})
}

// endsAfter is a context that is found cancelled once it has been checked a number of times.
type endsAfter struct {
	context.Context
	checks int
}

func (c *endsAfter) Err() error {
	if c.checks--; c.checks < 0 {
		return context.Canceled
	}
	return nil
}

func TestCancelledCreateLeavesNothing(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		for checks := range 4 {
			err := f.CreatePod(&endsAfter{context.Background(), checks}, f.podWithSidecar(t))
			if !errors.Is(err, context.Canceled) {
				t.Errorf("cancelled at step %d: %v", checks, err)
			}
		}
		f.wantNothingLeft(t)
	})
}

func TestLogsKeepTheEnd(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		log := f.run(t, f.pod(t, f.env.Glibc(t), "seq -w 1 500 | while read n; do printf '%0500d\n' 1$n; done"))
		if len(log) > 16<<10 || !strings.HasSuffix(log, "01500\n"+finished) {
			t.Errorf("a log of %d bytes ends %q", len(log), log[max(0, len(log)-40):])
		}
	})
}

func TestServices(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		ctx := t.Context()
		spec := engine.ServiceSpec{
			Name: "cynode-" + unique(), Labels: f.labels(),
			Image: f.env.BusyboxWith(t, `CMD ["/bin/sh", "/service/run"]`),
			Env:   map[string]string{"B": "two words"}, Mounts: []engine.Mount{{Source: t.TempDir(), Target: "/service"}},
		}
		dir := spec.Mounts[0].Source
		commands := "echo $A $B; echo networks=$(ls /sys/class/net); echo " + finished + "until [ -e /service/stop ]; do sleep 0.1; done; exit 7"
		expect.NoError(t, os.WriteFile(filepath.Join(dir, "run"), []byte(commands), 0o644))
		expect.NoError(t, f.StartService(ctx, spec))
		if err := f.StartService(ctx, spec); err == nil {
			t.Error("started the same service twice")
		}
		wantLines(t, f.output(t, spec.Name), "1 two words", "networks=lo")
		service, err := f.InspectService(ctx, spec.Name)
		if err != nil || !service.Running || service.Labels[engine.LabelNode] != f.node {
			t.Errorf("service = %+v, %v", service, err)
		}
		if pods, err := f.ListPods(ctx, f.labels()); err != nil || len(pods) > 0 {
			t.Errorf("pods = %+v, %v", pods, err)
		}

		expect.NoError(t, os.WriteFile(filepath.Join(dir, "stop"), nil, 0o644))
		eventually(t, "exit code 7", func() bool {
			service, err := f.InspectService(ctx, spec.Name)
			expect.NoError(t, err)
			return !service.Running && service.ExitCode == 7
		})
		expect.NoError(t, f.RemoveService(ctx, spec.Name))
		expect.NoError(t, f.RemoveService(ctx, spec.Name))
		if _, err := f.InspectService(ctx, spec.Name); !errors.Is(err, engine.ErrNotFound) {
			t.Errorf("a removed service: %v", err)
		}
		spec.Image = f.env.BusyboxWith(t, `CMD ["/nosuchprogram"]`)
		if err := f.StartService(ctx, spec); err == nil {
			t.Error("started a service that has no program")
		}
		f.wantNothingLeft(t)
	})
}

func TestUnreachableEngine(t *testing.T) {
	socket := "unix://" + filepath.Join(t.TempDir(), "absent")
	t.Setenv("CONTAINER_HOST", socket)
	t.Setenv("DOCKER_HOST", socket)
	for _, name := range []string{"podman", "docker"} {
		if _, err := connect(t.Context(), name, t.TempDir()); !errors.Is(err, engine.ErrUnavailable) || !strings.Contains(err.Error(), "absent") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func BenchmarkPod(b *testing.B) {
	for _, env := range testenv.Engines(b) {
		f := newFixture(b, env)
		paired := f.podWithSidecar(b)
		alone := paired
		alone.Sidecar = nil
		for name, pod := range map[string]engine.PodSpec{"alone": alone, "sidecar": paired} {
			b.Run(env.Name+"/"+name, func(b *testing.B) {
				var creating time.Duration
				for b.Loop() {
					start := time.Now()
					expect.NoError(b, f.CreatePod(b.Context(), pod))
					creating += time.Since(start)
					expect.NoError(b, f.RemovePod(b.Context(), pod.Name))
				}
				b.ReportMetric(creating.Seconds()*1000/float64(b.N), "create-ms")
				b.ReportMetric((b.Elapsed()-creating).Seconds()*1000/float64(b.N), "remove-ms")
			})
		}
	}
}
