package routing

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/specs"
)

func TestACommandCancelledBeforeItWasSentNeverStarts(t *testing.T) {
	withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
		for name, run := range map[string]func(context.Context) error{
			"exec": func(ctx context.Context) error {
				return expect.ErrOf(r.Exec(ctx, specs.ExecRequest{SandboxID: id, Command: "true"}))
			},
			"stream": func(ctx context.Context) error {
				_, _, err := r.watch(ctx, id)
				return err
			},
		} {
			restart(s.node)
			time.Sleep(time.Millisecond)
			ctx, cancel := context.WithCancel(r.ctx)
			time.AfterFunc(time.Second, cancel)
			err := run(ctx)
			time.Sleep(retryWindow)
			expect.Equal(t, name+": commands started", s.node.CommandsStarted(), 0)
			expect.Equal(t, name+": cancelled", rest.Cancelled(err), true)
			expect.Equal(t, name+": commands logged", len(expect.Value(r.Store.Commands(r.ctx, id, "", 1))(t)), 0)
		}
	})
}

// pagedBy replaces the pages of a resumed stream.
type pagedBy struct {
	*streams
	page func(context.Context, specs.LogsRequest) (specs.Logs, error)
}

func (p pagedBy) StreamLogs(ctx context.Context, req specs.LogsRequest) (specs.Logs, error) {
	return p.page(ctx, req)
}

func TestAResumedStreamNeverEndsWithBusy(t *testing.T) {
	for refusals, want := range map[int32]specs.Code{3: "", 1000: specs.CodeNodeUnavailable} {
		withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
			var pages atomic.Int32
			s.node.Service = pagedBy{s, func(ctx context.Context, req specs.LogsRequest) (specs.Logs, error) {
				if pages.Add(1) <= refusals {
					return specs.Logs{}, specs.Errorf(specs.CodeBusy, "too many calls")
				}
				return s.StreamLogs(ctx, req)
			}}
			time.AfterFunc(35*time.Second, func() { restart(s.node) })
			_, _, err := r.watch(r.ctx, id)
			expect.Equal(t, "failure", specs.CodeOf(err), want)
		})
	}
}

func TestAResumedStreamStopsReadingWhenItsCallerHangsUp(t *testing.T) {
	withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
		ctx, hangUp := context.WithCancel(r.ctx)
		defer hangUp()
		var pages atomic.Int32
		s.node.Service = pagedBy{s, func(context.Context, specs.LogsRequest) (specs.Logs, error) {
			if hangUp(); pages.Add(1) == 20 {
				return specs.Logs{}, specs.Errorf(specs.CodeInternal, "this would go on for ever")
			}
			output := specs.Output{Stdout: strings.Repeat("x", shortPage)}
			return specs.Logs{Status: specs.StatusRunning, NextCursor: "1.1", Output: output}, nil
		}}
		time.AfterFunc(2*time.Second, func() { restart(s.node) })
		_, _, _ = r.watch(ctx, id)
		expect.Equal(t, "pages read", pages.Load(), 1)
		expect.Equal(t, "logged", r.loggedStatus(time.Second, id), specs.StatusKilled)
	})
}

// shortOfMemory reports two memory kills in every wait.
type shortOfMemory struct{ *fakefleet.Sandboxes }

func (s shortOfMemory) Wait(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	result, err := s.Sandboxes.Wait(ctx, req)
	result.OOMKills = 2
	return result, err
}

func TestMemoryKillsReachAResumedStreamAndTheStoredLog(t *testing.T) {
	withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
		s.node.Serve(shortOfMemory{s.node.Sandboxes})
		time.AfterFunc(35*time.Second, func() { restart(s.node) })
		var last specs.ExecEvent
		req := specs.ExecRequest{SandboxID: id, Command: writingCommand}
		expect.NoError(t, r.ExecStream(r.ctx, req, func(event specs.ExecEvent) error {
			last = event
			return nil
		}))
		time.Sleep(time.Second)
		expect.Value(r.Destroy(r.ctx, specs.SandboxRequest{SandboxID: id}))(t)
		logs := expect.Value(r.StreamLogs(r.ctx, specs.LogsRequest{SandboxID: id, ExecID: last.ExecID}))(t)
		expect.Equal(t, "in the last event and in the log", [2]int{last.OOMKills, logs.OOMKills}, [2]int{2, 2})
	})
}
