package ollama

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/ollama/ollama/api"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	engineTimeout = 2 * time.Minute
	probeTimeout  = 10 * time.Second
	startPoll     = 100 * time.Millisecond
	logTailBytes  = 1500
)

// replace removes the node's Ollama container, if any, and starts one for d. With a known fault, that goes straight
// to the CPU. The engine refuses a second container of the same name, so there are never two.
func (s *Supervisor) replace(ctx context.Context, d Desired, known GPUFault) error {
	s.options.Logger.Info("starting Ollama", "image", d.Image)
	// Status keeps the earlier error until this attempt has a result.
	s.update(func() { s.status = Status{Error: s.status.Error} })
	if err := s.startOrFallBack(ctx, d, known); err != nil {
		err = fmt.Errorf("start %s: %w", d.Image, err)
		if !errors.Is(ctx.Err(), context.Canceled) {
			s.markDown(err)
		}
		return errors.Join(err, s.removeContainer(context.WithoutCancel(ctx), s.name))
	}
	s.options.Logger.Info("Ollama is running", "image", d.Image)
	return nil
}

// hostError is a failure before any container was asked for.
type hostError struct{ error }

func (e hostError) Unwrap() error { return e.error }

// prepare clears the way for a new container.
func (s *Supervisor) prepare(ctx context.Context, container string) error {
	if err := s.removeContainer(ctx, container); err != nil {
		return err
	}
	if err := s.sockets(container).Prepare(); err != nil {
		return hostError{fmt.Errorf("make the folder for Ollama's sockets: %w", err)}
	}
	return nil
}

// start records Ollama as running only once it is known to run as planned.
func (s *Supervisor) start(ctx context.Context, d Desired, fault GPUFault) error {
	if err := os.MkdirAll(s.options.ModelsDir, 0o700); err != nil {
		return hostError{fmt.Errorf("make the models folder: %w", err)}
	}
	if err := s.prepare(ctx, s.name); err != nil {
		return err
	}
	planned, target := label{s.launchOf(d), d.Fallback, fault}, socketURL(socketHost)
	s.update(func() { s.sizing = planned.running().Sizing })
	if err := s.startContainer(ctx, s.serviceSpec(s.name, planned)); err != nil {
		return err
	}
	if err := s.awaitAnswer(ctx, s.name, target); err != nil {
		return err
	}
	if fault == (GPUFault{}) && d.canFallBack() && d.expectsGPU() {
		if err := s.checkUsesGPU(ctx, s.name); err != nil {
			return err
		}
	}
	s.update(func() { s.fault = fault })
	return s.probe(ctx, target)
}

// startContainer falls back to a container without added capabilities, since Ollama works without them. An old
// engine or kernel does not know them, and an engine that lacks one itself cannot grant it.
func (s *Supervisor) startContainer(ctx context.Context, spec engine.ServiceSpec) error {
	// Do not cancel the create with ctx: the engine would carry on, and could finish after the clean-up.
	startCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), engineTimeout)
	defer cancel()
	err := s.options.Engine.StartService(startCtx, spec)
	if err == nil || len(spec.Capabilities) == 0 || ctx.Err() != nil {
		return err
	}
	s.options.Logger.Warn("trying Ollama without these capabilities", "capabilities", spec.Capabilities, "error", err)
	spec.Capabilities = nil
	return s.startContainer(ctx, spec)
}

// awaitAnswer returns once Ollama answers, its container exits, or its time is up.
func (s *Supervisor) awaitAnswer(ctx context.Context, container string, target *url.URL) error {
	deadline := time.Now().Add(s.timing.answer)
	for {
		_, probeErr := s.listModels(ctx, target)
		if probeErr == nil {
			return nil
		}
		if err := s.checkAlive(ctx, container); err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%w within %s\n%w%s", errNoAnswer, s.timing.answer, probeErr, s.logTail(ctx, container))
		}
		if !sleep(ctx, startPoll) {
			return ctx.Err()
		}
	}
}

func (s *Supervisor) listModels(ctx context.Context, target *url.URL) (*api.ListResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	return s.client(target).List(ctx)
}

// probe lists Ollama's models and, if that works, records it as running at target.
func (s *Supervisor) probe(ctx context.Context, target *url.URL) error {
	list, err := s.listModels(ctx, target)
	if err != nil {
		return err
	}
	status := Status{Running: true}
	for _, model := range list.Models {
		if model.RemoteHost == "" {
			status.Models = append(status.Models, model.Name)
		}
	}
	slices.Sort(status.Models)
	s.update(func() { s.target, s.status = target, status })
	return nil
}

var (
	errExited   = errors.New("the container exited")
	errNoAnswer = errors.New("no answer")
)

// checkAlive returns an error that wraps errExited if the container is stopped or gone.
func (s *Supervisor) checkAlive(ctx context.Context, container string) error {
	service, err := s.inspect(ctx, container)
	switch {
	case errors.Is(err, engine.ErrNotFound):
		return fmt.Errorf("%w and was removed", errExited)
	case err != nil:
		return fmt.Errorf("inspect the container: %w", err)
	case !service.Running:
		return fmt.Errorf("%w with code %d%s", errExited, service.ExitCode, s.logTail(ctx, container))
	}
	return nil
}

func (s *Supervisor) inspect(ctx context.Context, container string) (engine.Service, error) {
	ctx, cancel := context.WithTimeout(ctx, engineTimeout)
	defer cancel()
	return s.options.Engine.InspectService(ctx, container)
}

func (s *Supervisor) removeContainers(ctx context.Context) error {
	return errors.Join(s.removeContainer(ctx, s.name), s.removeContainer(ctx, s.trialName()))
}

// removeContainer also deletes its sockets.
func (s *Supervisor) removeContainer(ctx context.Context, container string) error {
	ctx, cancel := context.WithTimeout(ctx, engineTimeout)
	defer cancel()
	if err := s.options.Engine.RemoveService(ctx, container); err != nil {
		return hostError{fmt.Errorf("remove Ollama's container: %w", err)}
	}
	if err := s.sockets(container).Remove(); err != nil {
		return hostError{err}
	}
	return nil
}

// logTail returns the end of the container's log, on lines of its own, or nothing.
func (s *Supervisor) logTail(ctx context.Context, container string) string {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	log, err := s.options.Engine.Logs(ctx, container)
	if log = strings.TrimSpace(log); err != nil || log == "" {
		return ""
	}
	return "\nits log ends: " + strings.ToValidUTF8(log[max(0, len(log)-logTailBytes):], "")
}

// sleep reports whether the whole of d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
