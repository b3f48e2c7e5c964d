package ollama

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// RemoveOwn is Remove for a supervisor that never ran. It leaves the containers of another node with the same id,
// and returns their names.
func (s *Supervisor) RemoveOwn(ctx context.Context) (foreign []string, _ error) {
	for _, container := range []string{s.name, s.trialName()} {
		service, err := s.inspect(ctx, container)
		switch {
		case err == nil && !s.owns(container, service):
			foreign, err = append(foreign, container), s.sockets(container).Remove()
		case err == nil, errors.Is(err, engine.ErrNotFound):
			err = s.removeContainer(ctx, container)
		}
		if err != nil {
			return nil, err
		}
	}
	return foreign, nil
}

// owns wants both the models folder and the sockets to be this node's. Two nodes may share the first, and the
// second may be left from before another node took over the id.
func (s *Supervisor) owns(container string, service engine.Service) bool {
	found, _, _ := readLabels(service.Labels)
	sockets := string(s.sockets(container))
	if container == s.trialName() {
		return filepath.Dir(found.ModelsDir) == sockets
	}
	_, err := os.Lstat(sockets)
	return found.ModelsDir == s.options.ModelsDir && (err == nil || found.Version == exposedVersion)
}
