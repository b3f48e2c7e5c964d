package ollama

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/specs"
)

const maxModels = 256

// Apply makes Ollama match want, and returns once Ollama answers. Run fetches the models afterwards.
//
// If Ollama was working before, a failure keeps the previous container and Desired; the error wraps
// ErrRolledBack if that container had to be started again. If Ollama was not working, want is kept and Run
// keeps trying. allowRestart is not needed to stop Ollama, or to replace a container that is not running.
func (s *Supervisor) Apply(ctx context.Context, want Desired, allowRestart bool) error {
	if err := s.validate(want); err != nil {
		return err
	}
	want.Devices = slices.Compact(slices.Sorted(slices.Values(want.Devices)))
	want.Models = slices.Compact(slices.Sorted(slices.Values(want.Models)))
	if err := acquire(ctx, s.applying); err != nil {
		return err
	}
	defer func() { <-s.applying }()
	if want.Enabled && s.options.ExternalURL == "" {
		return s.applyContainer(ctx, want, allowRestart)
	}

	return s.exclusively(ctx, func() error {
		s.update(func() { s.fault = GPUFault{} })
		s.setDesired(want, false)
		if !want.Enabled {
			s.markDown(nil)
		}
		var err error
		if s.options.Engine != nil {
			err = s.removeContainers(ctx)
		}
		if want.Enabled {
			err = errors.Join(err, s.probeExternal(ctx))
		}
		return err
	})
}

// Remove stops Ollama and removes its container. The models stay.
func (s *Supervisor) Remove(ctx context.Context) error { return s.Apply(ctx, Desired{}, true) }

func (s *Supervisor) validate(want Desired) error {
	switch {
	case !want.Enabled:
		return nil
	case want.Image == "" && s.options.ExternalURL == "":
		return specs.Errorf(specs.CodeInvalidArgument, "inference is enabled, but inference_backend names no image")
	case !slices.Contains([]string{"", "cpu", "cuda", "rocm", "vulkan"}, want.Variant):
		return specs.Errorf(specs.CodeInvalidArgument, "inference_backend.variant %q is not cpu, cuda, rocm or vulkan", want.Variant)
	case len(want.Models) > maxModels:
		return specs.Errorf(specs.CodeInvalidArgument, "inference_backend.models lists more than %d models", maxModels)
	}
	return nil
}

func (s *Supervisor) applyContainer(ctx context.Context, want Desired, allowRestart bool) error {
	var needsChange bool
	err := s.exclusively(ctx, func() error {
		running := s.adopt(ctx, want)
		current, proven := s.current()
		current.Sizing = s.Status().Sizing
		needsChange = !proven || s.isExposed() || !s.launchOf(current).canServe(s.launchOf(want))
		if !proven || !needsChange {
			s.setDesired(want, proven)
		}
		if !needsChange && !running {
			return s.replace(ctx, want, s.lastFault())
		}
		if needsChange && running && !allowRestart {
			return ErrRestartForbidden
		}
		return nil
	})
	if err != nil || !needsChange {
		return err
	}

	fault, err := s.ensureImages(ctx, want)
	if err != nil {
		if _, proven := s.current(); !proven {
			s.markDown(err)
		}
		return err
	}
	return s.exclusively(ctx, func() error { return s.switchTo(ctx, want, fault) })
}

// switchTo replaces the container, and puts the previous one back if the new one fails.
func (s *Supervisor) switchTo(ctx context.Context, want Desired, known GPUFault) error {
	previous, proven := s.current()
	previousFault := s.lastFault()
	cause := s.replace(ctx, want, known)
	if cause == nil {
		s.setDesired(want, true)
		return nil
	}
	if !proven {
		return cause
	}
	s.options.Logger.Warn("restoring the previous Ollama", "image", previous.Image, "error", cause)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), engineTimeout+s.timing.answer)
	defer cancel()
	if err := s.replace(ctx, previous, previousFault); err != nil {
		return fmt.Errorf("%w: %w\nthe previous one has not started either: %w", ErrRolledBack, cause, err)
	}
	return fmt.Errorf("%w: %w", ErrRolledBack, cause)
}

func (s *Supervisor) ensureImage(ctx context.Context, ref string) error {
	if s.options.EnsureImage == nil {
		return nil
	}
	if err := s.options.EnsureImage(ctx, ref); err != nil {
		return fmt.Errorf("fetch Ollama's image %s: %w", ref, err)
	}
	return nil
}

func (s *Supervisor) probeExternal(ctx context.Context) error {
	target, err := parseBaseURL(s.options.ExternalURL)
	if err != nil {
		err = fmt.Errorf("the external Ollama's URL %w", err)
	} else if err = s.probe(ctx, target); err != nil {
		err = fmt.Errorf("the external Ollama does not answer\n%w", err)
	}
	if err != nil && ctx.Err() == nil {
		s.markDown(err)
	}
	return err
}

// parseBaseURL parses an http or https URL. Its errors never quote text, which could hold a password.
func parseBaseURL(text string) (*url.URL, error) {
	parsed, err := url.Parse(strings.TrimRight(strings.TrimSpace(text), "/"))
	if err != nil || parsed.Host == "" || (parsed.Scheme != "http" && parsed.Scheme != "https") {
		return nil, errors.New("must start with http:// or https:// and name a host")
	}
	if parsed.User != nil || parsed.RawQuery != "" {
		return nil, errors.New("must hold no user, password or query")
	}
	return parsed, nil
}

func (s *Supervisor) current() (desired Desired, proven bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.desired, s.proven
}

func (s *Supervisor) lastFault() GPUFault {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fault
}

func (s *Supervisor) setDesired(want Desired, proven bool) {
	s.update(func() {
		old := s.desired
		// A new credential alone does not cancel a download, since each request reads the latest credential.
		overtaken := !want.Enabled || old.Cache.CacheURL != want.Cache.CacheURL ||
			old.AllowPublicDownloads != want.AllowPublicDownloads ||
			slices.ContainsFunc(old.Models, func(name string) bool { return !slices.Contains(want.Models, name) })
		if overtaken {
			s.cancelFetch()
		}
		if overtaken || old.Cache != want.Cache {
			clear(s.modelErrors)
		}
		s.desired, s.proven = want, proven
	})
	s.wakeModels()
}

// exclusively runs change while the watch loop is blocked from touching the container.
func (s *Supervisor) exclusively(ctx context.Context, change func() error) error {
	s.mu.Lock()
	s.applyWaiting = true
	s.cancelWatch()
	s.mu.Unlock()
	err := acquire(ctx, s.changing)
	s.mu.Lock()
	s.applyWaiting = false
	s.mu.Unlock()
	if err != nil {
		return err
	}
	defer func() { <-s.changing }()
	return change()
}

func acquire(ctx context.Context, lock chan<- struct{}) error {
	select {
	case lock <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
