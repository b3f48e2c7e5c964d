package nodemanager

import (
	"context"
	"errors"
	"reflect"

	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/hostinfo"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollama"
	"github.com/cynode-dev/cynode/specs"
)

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
	if *policy.Local.Inference.AllowGPU {
		want.Devices, want.NVIDIA = hostinfo.This().Devices(report)
	} else {
		want.Variant = "cpu"
	}
	if policy.Local.Inference.OllamaURL == "" {
		want.Sizing, want.Pushed = sizingOf(policy, hostinfo.DedicatedVRAMMB(report, want.Variant))
	}
	// The engine stores an image pulled from one of the fleet's registries under that registry's name.
	if found, err := c.node.images.Find(ctx, policy, want.Image); err == nil {
		want.Image = found.Name
	}
	return want
}

func (c *configurer) ensureOllamaImage(ctx context.Context, name string) error {
	found, err := c.node.images.Ensure(ctx, c.node.currentPolicy(), name)
	if err == nil && found.Name != name {
		c.arrived.Send() // reapply the configuration, so that Ollama is started by the image's new name
		return errPulledAsOther
	}
	return err
}

var errPulledAsOther = errors.New("it was pulled from one of the fleet's registries, and starts next")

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
	if _, err = c.node.images.Ensure(ctx, trial, after.Image); err == nil {
		c.inference.stop()
		err = c.node.ollama.Apply(ctx, c.desired(ctx, trial), mayRestart)
	}
	if errors.Is(err, ollama.ErrRestartForbidden) {
		return specs.AckFailed, "restart_forbidden", err
	}
	return specs.AckRolledBack, "inference_backend", err
}
