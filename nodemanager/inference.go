package nodemanager

import (
	"context"
	"errors"
	"path"
	"reflect"
	"strings"

	"github.com/cynode-dev/cynode/inferenceproxy"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/hostinfo"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollama"
	"github.com/cynode-dev/cynode/specs"
)

func (n *node) assembleInference(config nodeconfig.Config, guestProgram string) {
	n.ollama = ollama.New(ollama.Options{
		Engine:       n.engine,
		NodeID:       config.Node.ID,
		ModelsDir:    modelsOf(config).Dir,
		StateDir:     config.Storage.StateDir,
		GuestProgram: guestProgram,
		OnFetched:    n.noteDownload,
		ExternalURL:  config.Inference.OllamaURL,
		Logger:       n.logger,
		OnChange:     n.ollamaChanged,
		EnsureImage:  n.config.ensureOllamaImage,
		GuardDisk:    n.guardModels,
		AdviseGPU:    n.adviseGPU,
		MayInterrupt: n.mayInterruptOllama,
	})
	n.gateway = inferenceproxy.NewGateway(inferenceproxy.Options{
		Target: n.ollamaTarget,
		Dial:   n.ollama.Dial,
		Record: n.recordInference,
		Logger: n.logger,
	})
}

// inferenceState tracks the last request to Ollama's supervisor. A request may mean a long pull, so it runs in
// the background, except when its result decides whether a configuration is accepted.
type inferenceState struct {
	asked  *ollama.Desired
	cancel context.CancelFunc
	done   chan struct{}
}

func (s *inferenceState) stop() {
	if s.cancel != nil {
		s.cancel()
		<-s.done
	}
	s.asked = nil
}

func (c *configurer) desired(ctx context.Context, policy admission.Policy) ollama.Desired {
	if !policy.Inference() || policy.Pushed.InferenceBackend.Image == "" {
		return ollama.Desired{}
	}
	backend := policy.Pushed.InferenceBackend
	want := ollama.Desired{
		Enabled: true, Image: backend.Image, Variant: backend.Variant, Models: backend.Models,
		Cache: policy.Pushed.ModelCache, AllowPublicDownloads: policy.PublicDownloads(),
	}
	report := c.node.Capabilities()
	if want.Variant == "cpu" {
		report.GPU = specs.Accelerators{}
	}
	if *policy.Local.Inference.AllowGPU {
		want.Devices, want.NVIDIA = hostinfo.This().Devices(report)
	} else {
		want.Variant = "cpu"
	}
	if policy.Local.Inference.OllamaURL == "" {
		want.Sizing, want.Pushed = sizingOf(policy, hostinfo.DedicatedVRAMMB(report, want.Variant))
		want.Fallback.Sizing, _ = sizingOf(policy, 0)
	}
	want.Image = c.storedName(ctx, policy, backend.Image)
	if want.Fallback.Image = want.Image; withoutROCm(backend.Image) != backend.Image {
		want.Fallback.Image = c.storedName(ctx, policy, withoutROCm(backend.Image))
	}
	return want
}

// storedName differs from name for an image that was pulled from one of the fleet's registries.
func (c *configurer) storedName(ctx context.Context, policy admission.Policy, name string) string {
	if found, err := c.node.images.Find(ctx, policy, name); err == nil {
		return found.Name
	}
	return name
}

// withoutROCm returns the plain image of the same release as a ROCm one, by the way that Ollama tags them.
func withoutROCm(image string) string {
	if name, ok := strings.CutSuffix(image, ":rocm"); ok {
		return name + ":latest"
	}
	if strings.Contains(path.Base(image), ":") {
		return strings.TrimSuffix(image, "-rocm")
	}
	return image
}

func (n *node) adviseGPU(ctx context.Context) string {
	runtime := n.Capabilities().ContainerRuntime
	return hostinfo.This().AdviseGPU(ctx, engine.Info{Name: runtime.Runtime, Version: runtime.Version})
}

// mayInterruptOllama lets a move back to the GPU break requests only if it has waited long, and restarts are allowed.
func (n *node) mayInterruptOllama(overdue bool) bool {
	return n.gateway.Idle() || (overdue && n.currentPolicy().ServiceRestart())
}

func (c *configurer) ensureOllamaImage(ctx context.Context, name string) error {
	found, err := c.node.images.Ensure(ctx, c.node.currentPolicy(), name)
	if err == nil && found.Name != name {
		c.arrived.Send() // reapply the configuration, so that Ollama is started by the image's new name
		return ollama.ErrImageRenamed
	}
	return err
}

// keepOllama makes Ollama match the current policy, in the background. A failure is reported in heartbeats, and
// sandboxes keep working without Ollama.
func (c *configurer) keepOllama(ctx context.Context) {
	state, policy := &c.inference, c.node.currentPolicy()
	want := c.desired(ctx, policy)
	if state.asked != nil && reflect.DeepEqual(*state.asked, want) {
		return
	}
	mayRestart := policy.ServiceRestart() || state.done == nil
	state.stop()
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	state.asked, state.cancel, state.done = &want, cancel, done
	go func() {
		defer close(done)
		if err := c.node.ollama.Apply(ctx, want, mayRestart); err != nil && ctx.Err() == nil {
			c.node.logger.Warn("Ollama is not as configured; sandboxes work without it", "error", err)
		}
	}()
}

// switchOllama starts the Ollama that new settings ask for, if its image, variant or sizing differs from the
// current one. On failure the old Ollama stays in use.
func (c *configurer) switchOllama(ctx context.Context, settings specs.Settings, atStart bool) (status specs.AckStatus, kind string, err error) {
	current := c.node.currentPolicy()
	trial := current
	trial.Pushed = settings
	before, after := current.Pushed.InferenceBackend, settings.InferenceBackend
	same := current.Inference() && before.Image == after.Image && before.Variant == after.Variant &&
		before.ContextLength == after.ContextLength && before.Parallel == after.Parallel
	if same || c.applied.ConfigVersion == "" || !trial.Inference() || trial.Local.Inference.OllamaURL != "" {
		return "", "", nil
	}
	mayRestart := atStart || (current.ServiceRestart() && trial.ServiceRestart())
	_, err = c.node.images.Ensure(ctx, trial, after.Image)
	if plain := withoutROCm(after.Image); err != nil && plain != after.Image && !c.node.ollama.Status().Running {
		// There is no working Ollama to keep, so the CPU is the best that is left.
		if _, plainErr := c.node.images.Ensure(ctx, trial, plain); plainErr == nil {
			err = nil
		}
	}
	if err == nil {
		c.inference.stop()
		err = c.node.ollama.Apply(ctx, c.desired(ctx, trial), mayRestart)
	}
	if errors.Is(err, ollama.ErrRestartForbidden) {
		return specs.AckFailed, "restart_forbidden", err
	}
	return specs.AckRolledBack, "inference_backend", err
}
