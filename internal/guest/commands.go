package guest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const stdinWait = 20 * time.Second

// Output is how a command stands, with some of what it wrote.
type Output struct {
	wire.Progress
	Streams [2][]byte
	Outcome specs.CodeOutcome
}

// Setup readies the guest for a job: it takes the job's user, and keeps its variables for every later command.
func (c *Client) Setup(ctx context.Context, login wire.Login, env map[string]string) error {
	_, err := ask[wire.Activity](ctx, c, wire.Request{Op: wire.OpSetup, Login: login, Env: env})
	return err
}

// Idle returns how long the guest says it has run no command.
func (c *Client) Idle(ctx context.Context) (time.Duration, error) {
	activity, err := ask[wire.Activity](ctx, c, wire.Request{Op: wire.OpActivity})
	return max(0, activity.Idle), err
}

// Output makes a call that is answered with output. stdin is the body of OpExec or OpCode.
func (c *Client) Output(ctx context.Context, req wire.Request, stdin []byte) (out Output, err error) {
	err = c.do(ctx, req, req.Wait+answerTimeout, func(x *exchange) error {
		if err := x.start(req, stdin, &out.Progress); err != nil {
			return err
		}
		for pictures := []byte(nil); ; {
			kind, payload, err := x.Next()
			switch {
			case err != nil:
				return err
			case kind == wire.KindEnd:
				out.Outcome, err = outcomeOf(out.Code, pictures)
				return err
			case kind == wire.KindData && len(payload) > 0 && len(pictures)+len(payload) <= wire.MaxPictureBytes:
				pictures = append(pictures, payload...)
				continue
			}
			stream, err := streamOf(kind, payload)
			if err != nil {
				return err
			}
			if len(out.Streams[stream])+len(payload) > req.Limit {
				return fmt.Errorf("%w: more output than was asked for", wire.ErrProtocol)
			}
			out.Streams[stream] = append(out.Streams[stream], payload...)
		}
	})
	return out, err
}

// WriteStdin gives a command as much of req's data as it takes within stdinWait. op is OpStdin or OpType.
func (c *Client) WriteStdin(ctx context.Context, op wire.Op, req specs.StdinRequest) (result wire.Typed, err error) {
	write := wire.Request{Op: op, ExecID: req.ExecID, StdinOpen: !req.Close, Wait: stdinWait}
	err = c.do(ctx, write, stdinWait+answerTimeout, func(x *exchange) error {
		return x.answer(errors.Join(x.queueBody(req.Data), x.Flush()), &result)
	})
	result.WrittenBytes = min(max(result.WrittenBytes, 0), len(req.Data))
	return result, err
}

func (x *exchange) queueBody(data []byte) error {
	return errors.Join(x.QueueData(wire.KindData, data), x.Queue(wire.KindEnd, nil))
}

func (x *exchange) start(req wire.Request, stdin []byte, progress *wire.Progress) error {
	var err error
	if req.Op == wire.OpExec || req.Op == wire.OpFollow || req.Op == wire.OpCode {
		err = x.queueBody(stdin)
	}
	if err := x.answer(errors.Join(err, x.Flush()), progress); err != nil {
		return err
	}
	x.noteFailedKill(*progress)
	return checkProgress(*progress)
}

func streamOf(kind wire.Kind, payload []byte) (int, error) {
	stream := slices.Index([]wire.Kind{wire.KindStdout, wire.KindStderr}, kind)
	if stream < 0 || len(payload) == 0 {
		return 0, fmt.Errorf("%w: frame %q of %d bytes in output", wire.ErrProtocol, kind, len(payload))
	}
	return stream, nil
}

var statuses = []specs.Status{
	specs.StatusRunning, specs.StatusExited, specs.StatusTimedOut,
	specs.StatusKilled, specs.StatusOOMKilled, specs.StatusDiskFull,
}

func checkProgress(p wire.Progress) error {
	negative := min(p.Next[0], p.Next[1], p.Dropped, int64(p.Duration), int64(p.OOMKills), int64(p.ExitCode)) < 0
	if !slices.Contains(statuses, p.Status) || negative || p.ExitCode > 255 {
		return fmt.Errorf("%w: impossible status", wire.ErrProtocol)
	}
	return nil
}

// Follow starts a command and passes on its events until it ends.
func (c *Client) Follow(ctx context.Context, req wire.Request, stdin []byte, emit func(specs.ExecEvent) error) error {
	req.Op = wire.OpFollow
	return c.follow(ctx, req, emit, func(x *exchange) error { return x.start(req, stdin, new(wire.Progress)) })
}

func (c *Client) follow(ctx context.Context, req wire.Request, emit func(specs.ExecEvent) error, start func(*exchange) error) error {
	var emitErr error
	err := c.do(ctx, req, req.Timeout+answerTimeout, func(x *exchange) error {
		if err := start(x); err != nil {
			return err
		}
		for event := (specs.ExecEvent{Type: specs.EventStarted, ExecID: req.ExecID}); ; {
			if emitErr = emit(event); emitErr != nil || event.Type == specs.EventEnded {
				return nil
			}
			var err error
			if event, err = x.nextEvent(req.ExecID); err != nil {
				return err
			}
		}
	})
	return errors.Join(err, emitErr)
}

func (x *exchange) nextEvent(execID string) (specs.ExecEvent, error) {
	kind, payload, err := x.Next()
	if err != nil {
		return specs.ExecEvent{}, err
	}
	if kind != wire.KindMessage {
		stream, err := streamOf(kind, payload)
		return specs.ExecEvent{Type: []specs.EventType{specs.EventStdout, specs.EventStderr}[stream], Data: payload}, err
	}
	var progress wire.Progress
	if err := errors.Join(wire.Decode(payload, &progress), checkProgress(progress)); err != nil {
		return specs.ExecEvent{}, err
	}
	x.noteFailedKill(progress)
	if progress.Status == specs.StatusRunning {
		return specs.ExecEvent{Type: specs.EventDropped, DroppedBytes: progress.Dropped}, nil
	}
	return specs.ExecEvent{
		Type:       specs.EventEnded,
		ExecID:     execID,
		Status:     progress.Status,
		ExitCode:   &progress.ExitCode,
		DurationMS: progress.Duration.Milliseconds(),
		OOMKills:   progress.OOMKills,
	}, nil
}

// Kill signals a command's tree, and gives it wait to end.
func (c *Client) Kill(ctx context.Context, execID string, signal int, wait time.Duration) (specs.Status, error) {
	progress, err := ask[wire.Progress](ctx, c, wire.Request{Op: wire.OpKill, ExecID: execID, Signal: signal, Wait: wait})
	if err != nil {
		return "", err
	}
	if reason := c.noteFailedKill(progress); reason != "" {
		return "", specs.Errorf(specs.CodePermissionDenied, "the sandbox %s; destroying the sandbox ends it", reason)
	}
	return progress.Status, c.explain(ctx, checkProgress(progress))
}

// noteFailedKill passes each new failure to OnFailedKill, and returns the one in progress.
func (c *Client) noteFailedKill(progress wire.Progress) (reason string) {
	if progress.FailedKill == "" {
		return ""
	}
	reason = fmt.Sprintf("%.200s", progress.FailedKill)
	if last := c.lastFailedKill.Swap(&reason); c.OnFailedKill != nil && (last == nil || *last != reason) {
		c.OnFailedKill(reason)
	}
	return reason
}
