package ollama

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/ollama/ollama/format"
	"github.com/ollama/ollama/types/model"
)

const (
	maxFetchBackoff  = 10 * time.Minute
	progressInterval = 2 * time.Second
	// stallTimeout is long because Ollama reports no progress while it hashes a large model.
	stallTimeout = 15 * time.Minute
)

var errStalled = fmt.Errorf("no progress for %s", stallTimeout)

type modelError struct {
	message string
	backoff time.Duration
	retryAt time.Time
}

func (s *Supervisor) wakeModels() {
	select {
	case s.modelsChanged <- struct{}{}:
	default:
	}
}

// keepModels fetches the listed models that Ollama lacks, one at a time. It deletes none.
func (s *Supervisor) keepModels(ctx context.Context) {
	for ctx.Err() == nil {
		if s.fetchNext(ctx) {
			continue
		}
		select {
		case <-s.modelsChanged:
		case <-time.After(s.timing.watch):
		case <-ctx.Done():
		}
	}
}

// missingModels lists the desired models that Ollama lacks. The caller must hold s.mu.
func (s *Supervisor) missingModels() []string {
	var missing []string
	for _, name := range s.desired.Models {
		wanted := model.ParseName(name)
		if !slices.ContainsFunc(s.status.Models, func(have string) bool { return model.ParseName(have).EqualFold(wanted) }) {
			missing = append(missing, name)
		}
	}
	return missing
}

// fetchNext fetches one missing model whose back-off has passed. It reports whether there was such a model.
func (s *Supervisor) fetchNext(ctx context.Context) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s.mu.Lock()
	s.cancelFetch = cancel
	desired, target, running := s.desired, s.target, s.status.Running
	due := slices.DeleteFunc(s.missingModels(), func(name string) bool { return time.Now().Before(s.modelErrors[name].retryAt) })
	s.mu.Unlock()
	if !running || len(due) == 0 {
		return false
	}

	s.fetching.Store(true)
	defer s.fetching.Store(false)
	name := due[0]
	logger := s.options.Logger.With("model", name)
	err := s.guardDisk(ctx, func(ctx context.Context) error { return s.fetch(ctx, target, name, desired, logger) })
	if ctx.Err() != nil {
		return true
	}
	s.update(func() {
		// Back off after a success too, or a model that Ollama accepts but does not list would be fetched in a loop.
		outcome := modelError{backoff: min(max(2*s.modelErrors[name].backoff, s.timing.watch), maxFetchBackoff)}
		outcome.retryAt = time.Now().Add(outcome.backoff)
		if err != nil {
			outcome.message = truncate(err.Error())
		}
		s.modelErrors[name] = outcome
	})
	if err != nil {
		logger.Warn("could not fetch a model", "error", err)
		return true
	}
	logger.Info("the model is ready")
	if s.options.OnFetched != nil {
		s.options.OnFetched(name)
	}
	s.refresh(ctx)
	return true
}

func (s *Supervisor) guardDisk(ctx context.Context, fetch func(context.Context) error) error {
	if s.options.GuardDisk == nil {
		return fetch(ctx)
	}
	return s.options.GuardDisk(ctx, fetch)
}

// refresh lists the models now, without waiting for the watch loop.
func (s *Supervisor) refresh(ctx context.Context) {
	if acquire(ctx, s.changing) != nil {
		return
	}
	defer func() { <-s.changing }()
	if target, err := s.Target(); err == nil {
		_ = s.probe(ctx, target) // the watch loop handles failures
	}
}

func (s *Supervisor) fetch(ctx context.Context, target *url.URL, name string, desired Desired, logger *slog.Logger) error {
	parsed := model.ParseName(name)
	if !parsed.IsValid() {
		return errors.New("not a valid model name, such as llama3.2:3b")
	}
	if tag := strings.ToLower(parsed.Tag); tag == "cloud" || strings.HasSuffix(tag, "-cloud") {
		return errors.New("a cloud model does not run on the node")
	}
	cacheErr := errors.New("no model_cache is configured")
	if desired.Cache.CacheURL != "" {
		cacheErr = withProgress(ctx, logger.With("source", "model cache"), func(ctx context.Context, p *progress) error {
			return s.copyFromCache(ctx, s.client(target), desired.Cache.CacheURL, parsed, p)
		})
		if cacheErr == nil {
			return nil
		}
		cacheErr = fmt.Errorf("model cache: %w", cacheErr)
	}
	if !desired.AllowPublicDownloads {
		return fmt.Errorf("%w, and allow_public_downloads is false", cacheErr)
	}
	if desired.Cache.CacheURL != "" {
		logger.Warn("falling back to a public download", "error", cacheErr)
	}
	err := withProgress(ctx, logger.With("source", parsed.Host), func(ctx context.Context, p *progress) error {
		return s.pull(ctx, target, name, p)
	})
	if err != nil {
		return fmt.Errorf("pull: %w (%w)", err, cacheErr)
	}
	return nil
}

// progress logs a download's progress at intervals, and cancels the download if it stalls.
type progress struct {
	logger   *slog.Logger
	stall    *time.Timer
	step     string
	done     int64
	loggedAt time.Time
}

func withProgress(ctx context.Context, logger *slog.Logger, download func(context.Context, *progress) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stall := time.AfterFunc(stallTimeout, func() { cancel(errStalled) })
	defer stall.Stop()
	logger.Info("fetching a model")
	err := download(ctx, &progress{logger: logger, stall: stall, loggedAt: time.Now()})
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (p *progress) report(step string, done, total int64) {
	if step == p.step && done == p.done {
		return
	}
	p.step, p.done = step, done
	p.stall.Reset(stallTimeout)
	if total > 0 && time.Since(p.loggedAt) >= progressInterval {
		p.loggedAt = time.Now()
		p.logger.Info("fetching a model", "percent", 100*done/total, "done", format.HumanBytes(done), "total", format.HumanBytes(total))
	}
}
