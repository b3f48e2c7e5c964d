package ollama

import (
	"context"
	"errors"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// adopt reports whether the node's Ollama container runs and answers. If this Supervisor did not start the
// container, its settings become the current Desired, so that it can be kept or rolled back to.
func (s *Supervisor) adopt(ctx context.Context, want Desired) bool {
	service, err := s.inspect(ctx, s.name)
	if err != nil && !errors.Is(err, engine.ErrNotFound) {
		return s.Status().Running // the container may still be running while the engine's API is down
	}
	found, target, ok := readLabels(service.Labels)
	if !ok || !service.Running || found.ModelsDir != s.options.ModelsDir {
		return false
	}
	_, proven := s.current()
	if !proven {
		if s.lostSocket(found) {
			return false
		}
		s.update(func() { s.sizing, s.fault = found.running().Sizing, found.Fault })
	}
	if s.awaitAnswer(ctx, s.name, target) != nil || s.probe(ctx, target) != nil {
		return false
	}
	if proven {
		return true
	}
	s.options.Logger.Info("adopted the running Ollama", "image", found.running().Image)
	want.Image, want.Variant, want.Devices, want.NVIDIA = found.Image, found.Variant, found.Devices, found.NVIDIA
	want.Sizing, want.Pushed = found.Sizing, found.Pushed
	if found.Fallback.Image != "" {
		want.Fallback = found.Fallback
	}
	s.setDesired(want, true)
	if found.Fault != (GPUFault{}) {
		s.logFault(found.Fault)
		select { // an operator who has mended the fault restarts the node
		case s.trialDue <- struct{}{}:
		default:
		}
	}
	return true
}

// lostSocket is true if the state folder was moved or emptied. It spares the wait for an answer.
func (s *Supervisor) lostSocket(found label) bool {
	return found.Version == launchVersion && !s.sockets(s.name).HasSocket()
}

// isExposed reports whether the running container is one of the first release, which listens on the host's network.
func (s *Supervisor) isExposed() bool {
	target, err := s.Target()
	return err == nil && target.Host != socketHost
}
