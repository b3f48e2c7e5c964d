package ollama

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"time"
)

const (
	firstTrialPause = time.Minute
	maxTrialPause   = 30 * time.Minute
	// overdueAfter is how long a move back to the GPU waits for a moment without requests.
	overdueAfter = time.Hour
)

func (s *Supervisor) trialName() string { return "cynode-gpu-trial-" + s.options.NodeID }

// regainGPU tries the GPU again for as long as Ollama runs on the CPU for a fault. It does so in a container of its
// own, so a fault that lasts never disturbs a request.
func (s *Supervisor) regainGPU(ctx context.Context) {
	s.removeLeftTrial(ctx)
	for pause := firstTrialPause; ; {
		select {
		case <-time.After(pause):
		case <-s.trialDue:
		case <-ctx.Done():
			return
		}
		desired, _ := s.current()
		if status := s.Status(); status.GPUFault == (GPUFault{}) {
			if status.Running {
				pause = firstTrialPause
			}
			continue
		}
		pause = min(2*pause, maxTrialPause)
		if s.gpuWorks(ctx, desired) {
			s.moveInLull(ctx, desired)
		}
	}
}

// gpuWorks also reports a fault that has changed, as when the operator has mended one of two.
func (s *Supervisor) gpuWorks(ctx context.Context, d Desired) bool {
	var fault GPUFault
	err := s.ensureImage(ctx, d.Image)
	if err != nil {
		fault = missingImage(err)
	} else if err = s.runTrial(ctx, d); err != nil {
		fault = s.faultOf(ctx, err)
	}
	if err == nil || !mayBeTheGPUs(ctx, err) {
		return err == nil
	}
	var isNews bool
	s.update(func() {
		if s.fault != (GPUFault{}) && s.launchOf(s.desired).canServe(s.launchOf(d)) {
			// Reasons hold times and ids, so they differ even for the same fault.
			if isNews = s.fault.Fix != fault.Fix; isNews {
				s.fault = fault
			}
		}
	})
	if isNews {
		s.logFault(fault)
	}
	return false
}

func (s *Supervisor) runTrial(ctx context.Context, d Desired) (err error) {
	name := s.trialName()
	if err := s.prepare(ctx, name); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.removeContainer(context.WithoutCancel(ctx), name)) }()
	trial := s.launchOf(d)
	// It gets no models, because an Ollama that starts deletes the downloads that are under way.
	trial.ModelsDir = filepath.Join(string(s.sockets(name)), "models")
	if err := os.Mkdir(trial.ModelsDir, 0o700); err != nil {
		return hostError{err}
	}
	if err := s.startContainer(ctx, s.serviceSpec(name, label{launch: trial})); err != nil {
		return err
	}
	defer s.http.CloseIdleConnections()
	if err := s.awaitAnswer(ctx, name, socketURL(trialHost)); err != nil || !d.expectsGPU() {
		return err
	}
	return s.checkUsesGPU(ctx, name)
}

// removeLeftTrial cleans up after a node that was killed during a trial. There may never be another to replace it.
func (s *Supervisor) removeLeftTrial(ctx context.Context) {
	if _, err := os.Lstat(string(s.sockets(s.trialName()))); err != nil || s.options.Engine == nil {
		return
	}
	if err := s.removeContainer(ctx, s.trialName()); err != nil && ctx.Err() == nil {
		s.options.Logger.Warn("could not remove an earlier trial of the GPU", "error", err)
	}
}

// moveInLull restarts Ollama on the GPU once that breaks neither a request nor a model's download.
func (s *Supervisor) moveInLull(ctx context.Context, tried Desired) {
	since := time.Now()
	isLull := func() bool {
		overdue := time.Since(since) >= overdueAfter
		return !s.fetching.Load() && (s.options.MayInterrupt == nil || s.options.MayInterrupt(overdue))
	}
	for !isLull() || s.moveToGPU(ctx, tried, isLull) {
		if !sleep(ctx, s.timing.watch) {
			return
		}
	}
}

// moveToGPU does nothing if the container has been replaced since tried was. It asks isLull again because the wait
// for the locks can be as long as an image's download.
func (s *Supervisor) moveToGPU(ctx context.Context, tried Desired, isLull func() bool) (postponed bool) {
	if acquire(ctx, s.applying) != nil {
		return false
	}
	defer func() { <-s.applying }()
	err := s.exclusively(ctx, func() error {
		desired, _ := s.current()
		if s.Status().GPUFault == (GPUFault{}) || !reflect.DeepEqual(s.launchOf(desired), s.launchOf(tried)) {
			return nil
		}
		if postponed = !isLull(); postponed {
			return nil
		}
		s.options.Logger.Info("the GPU works again")
		return s.replace(ctx, desired, GPUFault{})
	})
	if err != nil && ctx.Err() == nil {
		s.options.Logger.Warn("Ollama did not start", "error", err) // the watch loop tries again
	}
	return postponed
}
