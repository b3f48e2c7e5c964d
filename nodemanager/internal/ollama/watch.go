package ollama

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	maxRestartBackoff = 2 * time.Minute
	// stableAfter is how long Ollama must stay up for the back-off to start afresh.
	stableAfter = time.Minute
)

// watcher is the state that the watch loop keeps between checks.
type watcher struct {
	*Supervisor
	silentSince time.Time
	lastStart   time.Time
	backoff     time.Duration
}

func (s *Supervisor) watch(ctx context.Context) {
	w := watcher{Supervisor: s}
	for sleep(ctx, s.timing.watch) {
		if acquire(ctx, s.changing) != nil {
			return
		}
		checkCtx, cancel := context.WithCancel(ctx)
		s.mu.Lock()
		s.cancelWatch = cancel
		yield := s.applyWaiting
		s.mu.Unlock()
		if !yield {
			w.check(checkCtx)
		}
		cancel()
		<-s.changing
	}
}

func (w *watcher) check(ctx context.Context) {
	desired, proven := w.current()
	switch {
	case !desired.Enabled:
	case w.options.ExternalURL != "":
		wasRunning := w.Status().Running
		if err := w.probeExternal(ctx); err != nil && wasRunning && ctx.Err() == nil {
			w.options.Logger.Warn("Ollama is down", "error", err)
		}
	case !proven && len(w.applying) > 0: // Apply is fetching the first image
	case w.healthy(ctx):
		if time.Since(w.lastStart) > stableAfter {
			w.backoff = 0
		}
	case time.Since(w.lastStart) >= w.backoff && ctx.Err() == nil:
		w.restart(ctx, desired)
	}
}

// healthy probes Ollama. A running container that does not answer still counts as healthy for timing.answer,
// because it may only be short of CPU.
func (w *watcher) healthy(ctx context.Context) bool {
	target, err := w.Target()
	if err != nil {
		return false
	}
	if err = w.probe(ctx, target); err == nil || ctx.Err() != nil {
		w.silentSince = time.Time{}
		return true
	}
	if w.silentSince.IsZero() {
		w.silentSince = time.Now()
	}
	cause := w.checkAlive(ctx, w.name)
	if !errors.Is(cause, errExited) {
		if time.Since(w.silentSince) < w.timing.answer {
			return true
		}
		cause = fmt.Errorf("no answer for %s\n%w", w.timing.answer, err)
	}
	w.silentSince = time.Time{}
	w.options.Logger.Warn("Ollama is down", "error", cause)
	w.markDown(cause)
	return false
}

func (w *watcher) restart(ctx context.Context, desired Desired) {
	fault, err := w.ensureImages(ctx, desired)
	if err == nil {
		err = w.replace(ctx, desired, fault)
	}
	if ctx.Err() != nil {
		return
	}
	w.lastStart, w.backoff = time.Now(), min(max(2*w.backoff, w.timing.watch), maxRestartBackoff)
	if err != nil {
		w.options.Logger.Warn("Ollama did not start", "error", err, "retry_in", w.backoff)
		w.markDown(err)
		return
	}
	w.setDesired(desired, true)
}
