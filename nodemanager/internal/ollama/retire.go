package ollama

import (
	"context"
	"errors"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// RemoveOwn is Remove for a supervisor that never ran. It leaves a container that has another models folder, and
// returns its name: that one belongs to another node with the same id.
func (s *Supervisor) RemoveOwn(ctx context.Context) (foreign string, _ error) {
	service, err := s.inspect(ctx, s.name)
	if errors.Is(err, engine.ErrNotFound) {
		return "", s.removeContainers(ctx)
	}
	if err != nil {
		return "", err
	}
	if found, _, _ := readLabels(service.Labels); found.ModelsDir != s.options.ModelsDir {
		return s.name, nil
	}
	return "", s.removeContainers(ctx)
}
