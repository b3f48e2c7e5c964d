package ollama

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// The ways in which a container with a GPU can go wrong.
const (
	refused  = "unresolvable CDI devices nvidia.com/gpu=all"
	crashes  = "CUDA error"
	hangs    = "no answer within 2m0s"
	findsCPU = "found no GPU"
	noImage  = "manifest unknown"
)

// gpuHost stands for an engine with a GPU, and for the Ollama in each of its containers.
type gpuHost struct {
	mu    sync.Mutex
	fault string
	// failures are what the next starts return, whatever they ask for.
	failures   []error
	containers map[string]gpuContainer
	// started lists the starts of the node's own container.
	started []string
	busy    atomic.Bool
	log     syncBuffer
}

type gpuContainer struct {
	engine.ServiceSpec
	fault string
}

func (h *gpuHost) set(fault string, failures ...error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.fault, h.failures = fault, failures
}

func (h *gpuHost) history() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return strings.Join(h.started, ", ")
}

func (h *gpuHost) container(name string) (gpuContainer, bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	c, ok := h.containers[name]
	return c, ok
}

func (h *gpuHost) StartService(_ context.Context, spec engine.ServiceSpec) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	c := gpuContainer{ServiceSpec: spec}
	if spec.HasDevices() {
		c.fault = h.fault
	}
	if len(h.failures) > 0 {
		failure := h.failures[0]
		h.failures = h.failures[1:]
		return failure
	}
	if c.fault == refused {
		return errors.New(refused)
	}
	if h.containers[spec.Name] = c; spec.Name == containerName("") {
		library := cmp.Or(spec.Env["OLLAMA_LLM_LIBRARY"], "gpu")
		h.started = append(h.started, fmt.Sprint(spec.Image, " ", library, " ", spec.Env["OLLAMA_CONTEXT_LENGTH"]))
	}
	return leaveSocket(spec)
}

func (h *gpuHost) InspectService(_ context.Context, name string) (engine.Service, error) {
	if c, ok := h.container(name); ok {
		return engine.Service{Labels: c.Labels, Running: c.fault != crashes}, nil
	}
	return engine.Service{}, engine.ErrNotFound
}

func (h *gpuHost) RemoveService(_ context.Context, name string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.containers, name)
	return nil
}

// Logs has the lines of Ollama 0.40.4.
func (h *gpuHost) Logs(_ context.Context, name string) (string, error) {
	const start = `time=2026-01-01T00:00:00Z level=INFO source=types.go:32 msg="inference compute" `
	switch c, _ := h.container(name); {
	case c.fault == crashes:
		return strings.Repeat("a line\n", 500) + crashes, nil
	case c.fault == findsCPU, !c.HasDevices():
		return start + `id=cpu library=cpu compute="" name=cpu description=cpu libdirs=ollama`, nil
	}
	return start + `id=GPU-2f68 filter_id="" library=CUDA compute=8.9 name=CUDA0 description="RTX 4090"`, nil
}

func (h *gpuHost) RoundTrip(r *http.Request) (*http.Response, error) {
	name := containerName("")
	if r.URL.Host == trialHost {
		name = "cynode-gpu-trial-"
	}
	if c, ok := h.container(name); !ok || c.fault == crashes || c.fault == hangs {
		return nil, errors.New("connection refused")
	}
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader("{}"))}, nil
}

func (h *gpuHost) supervise(ctx context.Context, dir string) *Supervisor {
	s := New(Options{
		Engine:       h,
		ModelsDir:    dir + "/models",
		StateDir:     dir,
		Logger:       slog.New(slog.NewTextHandler(&h.log, nil)),
		AdviseGPU:    func(context.Context) string { return "Mend it." },
		MayInterrupt: func(overdue bool) bool { return overdue || !h.busy.Load() },
		EnsureImage: func(_ context.Context, ref string) error {
			h.mu.Lock()
			defer h.mu.Unlock()
			if h.fault == noImage && ref == "rocm" {
				return errors.New(noImage)
			}
			return nil
		},
	})
	s.http.Transport = h
	go s.Run(ctx)
	return s
}

func newGPUHost(fault string, failures ...error) *gpuHost {
	return &gpuHost{fault: fault, failures: failures, containers: map[string]gpuContainer{}}
}

var onGPU = Desired{
	Enabled:  true,
	Image:    "rocm",
	Variant:  "rocm",
	Devices:  []string{"/dev/kfd"},
	Sizing:   Sizing{ContextLength: 65536},
	Fallback: Fallback{Image: "plain", Sizing: Sizing{ContextLength: 8192}},
}

func TestAFaultOfTheGPUCostsOnlySpeedAndOnlyWhileItLasts(t *testing.T) {
	for fault, starts := range map[string]string{
		refused:  "rocm cpu 8192",
		crashes:  "rocm gpu 65536, rocm gpu 65536, rocm cpu 8192",
		hangs:    "rocm gpu 65536, rocm cpu 8192",
		findsCPU: "rocm gpu 65536, rocm cpu 8192",
		noImage:  "plain cpu 8192",
	} {
		synctest.Test(t, func(t *testing.T) {
			host := newGPUHost(fault)
			s := host.supervise(t.Context(), t.TempDir())
			expect.NoError(t, s.Apply(t.Context(), onGPU, true))
			expect.NoError(t, s.Apply(t.Context(), onGPU, false))
			time.Sleep(5 * time.Minute)
			status := s.Status()
			expect.Equal(t, "the containers", host.history(), starts)
			expect.Contains(t, status.GPUFault.Reason, fault)
			expect.Contains(t, host.log.String(), "runs on the CPU", fault, status.GPUFault.Fix)
			if !status.Running || status.Error != "" || status.GPUFault.Fix == "" || len(status.GPUFault.Reason) > 700 ||
				status.Sizing != onGPU.Fallback.Sizing || status.NextSizing != status.Sizing {
				t.Errorf("%s: got %+v", fault, status)
			}

			host.set("")
			time.Sleep(12 * time.Minute)
			expect.Equal(t, "the containers once it is mended", host.history(), starts+", rocm gpu 65536")
			expect.Equal(t, "the fault", s.Status().GPUFault, GPUFault{})
			_, left := host.container(s.trialName())
			expect.Equal(t, "a trial is left", left, false)
		})
	}
}

func TestOtherFailuresAreNotBlamedOnTheGPU(t *testing.T) {
	full, down := errors.New("no space left on device"), engine.ErrUnavailable
	for name, failures := range map[string][]error{
		"one that passes":            {full},
		"one that the CPU meets too": {full, full, full},
		"an engine that is down":     {down, down},
	} {
		synctest.Test(t, func(t *testing.T) {
			host := newGPUHost("", failures...)
			s := host.supervise(t.Context(), t.TempDir())
			err := s.Apply(t.Context(), onGPU, true)
			expect.Equal(t, name+" is returned", errors.Is(err, failures[0]), len(failures) > 1)
			time.Sleep(30 * time.Second)
			expect.Equal(t, name, host.history(), "rocm gpu 65536")
			expect.Equal(t, name+" is blamed", strings.Contains(host.log.String(), "GPU"), false)
		})
	}
}

func TestARestartedNodeKnowsTheFaultAndTriesTheGPUAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host, dir := newGPUHost(refused), t.TempDir()
		run := func() Status {
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			s := host.supervise(ctx, dir)
			expect.NoError(t, s.Apply(ctx, onGPU, true))
			time.Sleep(time.Second)
			return s.Status()
		}
		first := run()
		expect.Equal(t, "the fault after a restart", run().GPUFault, first.GPUFault)
		expect.Equal(t, "the fault that doctor sees", expect.Value(FaultOf(t.Context(), host, ""))(t), first.GPUFault)
		host.set("")
		expect.Equal(t, "the fault once it is mended", run().GPUFault, GPUFault{})
		expect.Equal(t, "the containers", host.history(), "rocm cpu 8192, rocm gpu 65536")
	})
}

func TestTheMoveBackWaitsForRequestsForAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host := newGPUHost(refused)
		host.busy.Store(true)
		expect.NoError(t, host.supervise(t.Context(), t.TempDir()).Apply(t.Context(), onGPU, true))
		host.set("")
		time.Sleep(overdueAfter)
		expect.Equal(t, "while requests run", host.history(), "rocm cpu 8192")
		time.Sleep(2 * firstTrialPause)
		expect.Equal(t, "once it is overdue", host.history(), "rocm cpu 8192, rocm gpu 65536")
	})
}
