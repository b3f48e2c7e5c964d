package routing

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// retryWindow is how long each outage is waited out: long enough for a node to restart or open a new tunnel.
	retryWindow = 10 * time.Second
	// An attempt's failure is a new outage if the node had just come back, or had had the attempt for steadyLink.
	steadyLink = time.Second
)

// mayHaveActed is the failure of a call that the node may have carried out nonetheless.
type mayHaveActed struct{ error }

func (m mayHaveActed) Unwrap() error { return m.error }

// retry repeats attempt until it gets through to the node. After an attempt that may have arrived,
// it goes on only if canResend says so. If giveUp lies ahead, the outage has already begun, and is
// waited out until then.
func retry(ctx context.Context, giveUp time.Time, canResend func() bool, attempt func() error) error {
	pause := backoff.Backoff{Min: 20 * time.Millisecond, Max: 500 * time.Millisecond}
	if time.Now().After(giveUp) {
		giveUp = time.Time{}
	}
	for mayHaveArrived, wasDown := false, false; ; {
		began := time.Now()
		err := attempt()
		if err == nil {
			return nil
		}
		code := specs.CodeOf(err)
		cutOff := code == specs.CodeNodeUnavailable && !errors.Is(err, links.ErrUnsent)
		if giveUp.IsZero() || (cutOff && (wasDown || time.Since(began) >= steadyLink)) {
			giveUp = time.Now().Add(retryWindow)
			pause.Reset()
		}
		mayHaveArrived, wasDown = mayHaveArrived || cutOff, errors.Is(err, links.ErrUnsent)
		// Passing busy on would invite the caller to repeat a call that may have acted.
		passing := code == specs.CodeNodeUnavailable || (code == specs.CodeBusy && mayHaveArrived)
		if passing && !began.After(giveUp) && (!cutOff || canResend()) && pause.Wait(ctx) {
			continue
		}
		if !mayHaveArrived {
			return err
		}
		if errors.Is(err, links.ErrUnsent) {
			err = specs.AsError(err) // drops ErrUnsent, which is true of the last attempt only
		}
		return mayHaveActed{err}
	}
}

// errNeverSent is the failure of a command whose caller left before any attempt could have reached the node.
var errNeverSent = fmt.Errorf("the command was not sent: %w", context.Canceled)

var startingCommands = []*operations.Operation{
	operations.Exec.Operation,
	operations.ExecStream.Operation,
	operations.RunCode.Operation,
}

// unlessAbandoned keeps attempt from starting a command whose caller has gone. Once an attempt may have arrived,
// the call goes on, so that it sees the command killed.
func (t *target) unlessAbandoned(op *operations.Operation, attempt func() error) func() error {
	if t.starter == nil || !slices.Contains(startingCommands, op) {
		return attempt
	}
	sent := false
	return func() error {
		if !sent && t.starter.Err() != nil {
			return errNeverSent
		}
		err := attempt()
		sent = sent || !errors.Is(err, links.ErrUnsent)
		return err
	}
}

// whileBusy repeats a read of a started command for up to retryWindow, while its sandbox has too many calls.
func whileBusy[Res any](ctx context.Context, read func() (Res, error)) (Res, error) {
	return whileFailing(ctx, specs.CodeBusy, read)
}

// whileFailing repeats a read for up to retryWindow, while it fails with the given code.
func whileFailing[Res any](ctx context.Context, code specs.Code, read func() (Res, error)) (Res, error) {
	pause := backoff.Backoff{Min: 20 * time.Millisecond, Max: 500 * time.Millisecond}
	result, err := read() // this may itself wait out a restart
	giveUp := time.Now().Add(retryWindow)
	for specs.CodeOf(err) == code && time.Now().Before(giveUp) && pause.Wait(ctx) {
		result, err = read()
	}
	return result, err
}

func always() bool { return true }
func never() bool  { return false }

// node calls the sandbox's node, which may take wait to answer, and repeats a call that does not get through.
func (t *target) node(wait time.Duration) operations.Caller {
	return func(ctx context.Context, op *operations.Operation, request, result any) error {
		waitUntil := time.Now().Add(wait)
		ctx, cancel := context.WithTimeout(ctx, wait+nodeTimeout)
		defer cancel()
		switch {
		case op.SafeToResend, isSIGKILL(request):
			return retry(ctx, t.giveUp(), always, t.unlessAbandoned(op, func() error {
				return t.call(ctx, op, waitingUntil(waitUntil, request), result)
			}))
		case slices.Contains(recognisedByGuests, op):
			return t.callOnce(ctx, op, request, result)
		}
		return retry(ctx, t.giveUp(), never, func() error { return t.call(ctx, op, request, result) })
	}
}

// isSIGKILL finds the one signal that can always be resent, as no process can count it.
func isSIGKILL(request any) bool {
	kill, ok := request.(specs.KillRequest)
	signal, _ := operations.ParseSignal(kill.Signal) // it was checked
	return ok && signal == syscall.SIGKILL
}

// recognisedByGuests are the operations that could act twice, but of which a guest can tell a copy.
var recognisedByGuests = []*operations.Operation{
	operations.DeleteFile.Operation,
	operations.MoveFile.Operation,
	operations.EditFile.Operation,
	operations.Kill.Operation,
	operations.WriteStdin.Operation,
	operations.SendInput.Operation,
}

// callOnce names a call, and sends its copies under the same name. A node of the first release would
// ignore the name, so it gets no copy. A guest of that release refuses one.
func (t *target) callOnce(ctx context.Context, op *operations.Operation, request, result any) error {
	assigned := callctx.Assignment{CallID: ids.New("call")}
	canResend := func() bool {
		if !assigned.Resent {
			// The database may be down just now too, which must not decide the matter.
			node, err := whileFailing(ctx, specs.CodeInternal, func() (store.Node, error) {
				return t.router.Store.Node(ctx, t.NodeID)
			})
			assigned.Resent = err == nil && len(node.Status.Operations) > 0
		}
		return assigned.Resent
	}
	err := retry(ctx, t.giveUp(), canResend, func() error {
		return t.call(callctx.Assigned.With(ctx, assigned), op, request, result)
	})
	if assigned.Resent && specs.CodeOf(err) == specs.CodeUnsupported {
		return specs.Errorf(specs.CodeNodeUnavailable,
			"the link to node %s broke, and the call may have been carried out", t.NodeID)
	}
	return err
}

// waitingUntil makes a request for a command's output wait only for the time that is left.
func waitingUntil(end time.Time, request any) any {
	left := new(max(0, time.Until(end).Seconds()))
	switch req := request.(type) {
	case specs.ExecRequest:
		req.WaitSeconds = left
		return req
	case specs.CodeRequest:
		req.WaitSeconds = left
		return req
	case specs.WaitRequest:
		req.WaitSeconds = left
		return req
	case specs.LogsRequest:
		req.WaitSeconds = left
		return req
	}
	return request
}
