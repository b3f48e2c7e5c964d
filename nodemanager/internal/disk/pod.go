package disk

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// obeyTimeout is how long a guest may take to stop its commands, which are held meanwhile.
	obeyTimeout = 3 * time.Second
	// guestWalkTimeout is how long a guest may take to measure its sandbox.
	guestWalkTimeout = 10 * time.Second
)

// Pod is a Sandbox in a real pod. It works from outside where it can. Otherwise it has to ask the guest, and
// if that does not answer, the engine.
type Pod struct {
	Outside *Outside
	Target  func() meter.Target
	Guest   *guest.Client
	// Running is false for a pod that has stopped, whose files cannot grow.
	Running func() bool
	// EngineSize returns the size of the sandbox's changes, which leaves out deleted files.
	EngineSize func(context.Context) (int64, error)
	// Unseen is called whenever the guest's word had to be taken.
	Unseen func()
}

func (p Pod) do(ctx context.Context, task meter.Task) (meter.Outcome, error) {
	task.Target = p.Target()
	return p.Outside.Do(ctx, task)
}

func (p Pod) Measure(ctx context.Context, m wire.Measure) (wire.Usage, error) {
	outcome, err := p.do(ctx, meter.Task{Action: meter.ActionMeasure, Measure: m})
	if !errors.Is(err, meter.ErrUnseen) {
		return outcome.Usage, err
	}
	if !p.Running() {
		return wire.Usage{}, err
	}
	usage, err := p.Guest.Measure(ctx, m, guestWalkTimeout)
	if err == nil {
		p.Unseen()
		return usage, nil
	}
	size, err := p.EngineSize(ctx)
	return wire.Usage{Walked: true, Bytes: size, Estimated: true}, err
}

func (p Pod) Order(ctx context.Context, order wire.DiskOrder) error {
	// Held processes must be resumed, even if the node is stopping.
	ctx = context.WithoutCancel(ctx)
	if order.Stop != "" {
		if outcome, err := p.do(ctx, meter.Task{Action: meter.ActionHold}); err == nil {
			defer p.do(ctx, meter.Task{Action: meter.ActionResume, Held: outcome.Held}) //nolint:errcheck // the pod may be gone
		}
	}
	soon, cancel := context.WithTimeout(ctx, obeyTimeout)
	defer cancel()
	err := p.Guest.OrderDisk(soon, order)
	older := specs.CodeOf(err) == specs.CodeUnsupported
	switch {
	case order.Stop == "" && older:
		return nil
	case order.Stop == "", order.Stop == wire.Writers && err == nil:
		return err
	}
	if _, killErr := p.do(ctx, meter.Task{Action: meter.ActionKill}); killErr == nil {
		return nil
	}
	if older {
		err = p.killFromInside(soon)
	}
	return err
}

// KillAll kills every process of the sandbox but its guest.
func (p Pod) KillAll(ctx context.Context) error {
	if _, err := p.do(ctx, meter.Task{Action: meter.ActionKill}); err == nil || !p.Running() {
		return nil
	}
	return p.killFromInside(ctx)
}

func (p Pod) killFromInside(ctx context.Context) error {
	kill := wire.Request{Op: wire.OpExec, ExecID: ids.New("ex"), MaxCommands: math.MaxInt32, Wait: obeyTimeout}
	kill.Argv = []string{"/bin/sh", "-c", "kill -9 -1"}
	_, err := p.Guest.Output(ctx, kill, nil)
	return err
}

func (p Pod) Trim(ctx context.Context, m wire.Measure) error {
	_, err := p.do(ctx, meter.Task{Action: meter.ActionTrim, Measure: m})
	return err
}
