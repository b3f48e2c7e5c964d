package nodemanager

import (
	"cmp"
	"fmt"

	"github.com/cynode-dev/cynode/inferenceproxy"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollama"
)

// defaultSlots lets a few models answer side by side, even if each serves one request at a time.
const defaultSlots = 4

// sizingOf returns the sizing for Ollama's container, and the part of it that was pushed.
func sizingOf(policy admission.Policy, vramMB int) (sizing, pushed ollama.Sizing) {
	// Ollama sets memory aside for each parallel request, also for those that the gateway would never send.
	withinLocalLimit := func(parallel int) int {
		return min(parallel, cmp.Or(policy.Local.Inference.MaxConcurrency, parallel))
	}
	backend := policy.Pushed.InferenceBackend
	pushed = ollama.Sizing{ContextLength: backend.ContextLength, Parallel: withinLocalLimit(backend.Parallel)}
	sizing = pushed.WithDefaults(policy.Host.UsableMB, vramMB)
	sizing.Parallel = withinLocalLimit(sizing.Parallel)
	return sizing, pushed
}

// slots returns how many requests the gateway runs at once, over all models.
func slots(policy admission.Policy, running ollama.Sizing) int {
	return cmp.Or(policy.Local.Inference.MaxConcurrency, max(defaultSlots, running.Parallel))
}

// sizeGateway makes the gateway's queue match node.yaml and the Ollama that is running.
func (n *node) sizeGateway() {
	n.sizingGateway.Lock()
	defer n.sizingGateway.Unlock()
	running := n.ollama.Status().Sizing
	n.gateway.SetBackend(inferenceproxy.Backend{ContextLength: running.ContextLength, Parallel: running.Parallel})
	n.gateway.SetMaxConcurrency(slots(n.currentPolicy(), running))
}

func (n *node) ollamaChanged() {
	n.sizeGateway()
	n.reporter.Changed()
}

func inferenceLimits(policy admission.Policy, status ollama.Status) nodeapi.InferenceLimits {
	limits := nodeapi.InferenceLimits{MaxConcurrency: slots(policy, status.Sizing)}
	if !status.Running || policy.Local.Inference.OllamaURL != "" {
		return limits
	}
	limits.ContextLength, limits.Parallel = status.Sizing.ContextLength, status.Sizing.Parallel
	pushed, local := policy.Pushed.InferenceBackend.Parallel, policy.Local.Inference.MaxConcurrency
	if local > 0 && pushed > local {
		limits.Notes = append(limits.Notes, fmt.Sprintf(
			"%s is %d, but inference.max_concurrency in node.yaml allows %d", fleetconfig.ParallelKey, pushed, local))
	}
	if next := status.NextSizing; next != status.Sizing {
		length := "its own context length"
		if next.ContextLength > 0 {
			length = fmt.Sprint("context_length ", next.ContextLength)
		}
		limits.Notes = append(limits.Notes, fmt.Sprintf(
			"Ollama gets %s and parallel %d at its next start; push these under inference_backend to restart it now",
			length, next.Parallel))
	}
	return limits
}
