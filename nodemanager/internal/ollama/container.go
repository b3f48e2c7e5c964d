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

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	engineTimeout = 2 * time.Minute
	probeTimeout  = 10 * time.Second
	startPoll     = 100 * time.Millisecond
	logTailBytes  = 1500
)

// replace removes the node's Ollama container, if any, and starts one for d. The engine refuses a second
// container of the same name, so there are never two.
func (s *Supervisor) replace(ctx context.Context, d Desired) error {
	s.options.Logger.Info("starting Ollama", "image", d.Image)
	// Status keeps the earlier error until this attempt has a result.
	s.update(func() { s.status = Status{Error: s.status.Error} })
	if err := s.start(ctx, d); err != nil {
		err = fmt.Errorf("start %s: %w", d.Image, err)
		if !errors.Is(ctx.Err(), context.Canceled) {
			s.markDown(err)
		}
		return errors.Join(err, s.removeContainer(context.WithoutCancel(ctx)))
	}
	s.options.Logger.Info("Ollama is running", "image", d.Image)
	return nil
}

func (s *Supervisor) start(ctx context.Context, d Desired) error {
	if err := os.MkdirAll(s.options.ModelsDir, 0o700); err != nil {
		return fmt.Errorf("make the models folder: %w", err)
	}
	if err := s.removeContainer(ctx); err != nil {
		return err
	}
	target, err := freeAddress()
	if err != nil {
		return fmt.Errorf("find a free port: %w", err)
	}
	s.setSizing(d.Sizing)
	if err := s.startContainer(ctx, s.serviceSpec(s.launchOf(d), target)); err != nil {
		return err
	}
	return s.awaitAnswer(ctx, target)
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
func (s *Supervisor) awaitAnswer(ctx context.Context, target *url.URL) error {
	deadline := time.Now().Add(s.timing.answer)
	for {
		probeErr := s.probe(ctx, target)
		if probeErr == nil {
			return nil
		}
		if err := s.checkAlive(ctx); err != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("no answer within %s\n%w%s", s.timing.answer, probeErr, s.logTail(ctx))
		}
		if !sleep(ctx, startPoll) {
			return ctx.Err()
		}
	}
}

// probe lists Ollama's models and, if that works, records it as running at target.
func (s *Supervisor) probe(ctx context.Context, target *url.URL) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	list, err := s.client(target).List(ctx)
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

var errExited = errors.New("the container exited")

// checkAlive returns an error that wraps errExited if the container is stopped or gone.
func (s *Supervisor) checkAlive(ctx context.Context) error {
	service, err := s.inspect(ctx)
	switch {
	case errors.Is(err, engine.ErrNotFound):
		return fmt.Errorf("%w and was removed", errExited)
	case err != nil:
		return fmt.Errorf("inspect the container: %w", err)
	case !service.Running:
		return fmt.Errorf("%w with code %d%s", errExited, service.ExitCode, s.logTail(ctx))
	}
	return nil
}

func (s *Supervisor) inspect(ctx context.Context) (engine.Service, error) {
	ctx, cancel := context.WithTimeout(ctx, engineTimeout)
	defer cancel()
	return s.options.Engine.InspectService(ctx, s.name)
}

func (s *Supervisor) removeContainer(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, engineTimeout)
	defer cancel()
	if err := s.options.Engine.RemoveService(ctx, s.name); err != nil {
		return fmt.Errorf("remove Ollama's container: %w", err)
	}
	return nil
}

// logTail returns the end of the container's log, on lines of its own, or nothing.
func (s *Supervisor) logTail(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	log, err := s.options.Engine.Logs(ctx, s.name)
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
