package soak

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/mcp"
	"github.com/cynode-dev/cynode/specs"
)

const (
	stepsPerSandbox = 60
	// maxAttempts outlasts any fault.
	maxAttempts = 600
)

// load is the agents' work, and what they were promised.
type load struct {
	t        *testing.T
	services []*rest.Client

	mu                       sync.Mutex
	acknowledged             []string // request ids
	calls, failed, sandboxes int
}

func (l *load) count() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.acknowledged)
}

// once calls a tool on the replicas in turn. A fault may make it fail, but never by losing the sandbox.
func (l *load) once(ctx context.Context, op *operations.Operation, request, result any) error {
	l.mu.Lock()
	l.calls++
	replica, id := l.services[l.calls%len(l.services)], ids.New("req")
	l.mu.Unlock()
	tools := mcp.Client{URL: replica.BaseURL + "/mcp", Token: replica.Token, Transport: replica.Transport}
	err := tools.Call(callctx.RequestID.With(ctx, id), op.Tool, request, result)
	l.mu.Lock()
	defer l.mu.Unlock()
	switch specs.CodeOf(err) {
	case "":
		l.acknowledged = append(l.acknowledged, id)
	case specs.CodeInternal, specs.CodeNodeUnavailable, specs.CodeNoCapacity, specs.CodeBusy:
		l.failed++
	default:
		if l.failed++; op != operations.Create.Operation { // nothing was promised yet
			l.t.Errorf("%s %+v: %v", op.Tool, request, err)
		}
	}
	return err
}

func (l *load) untilAcknowledged(ctx context.Context, op *operations.Operation, request, result any) (err error) {
	for range maxAttempts {
		if err = l.once(ctx, op, request, result); err == nil || l.t.Failed() || !backoff.Sleep(ctx, 100*time.Millisecond) {
			return err
		}
	}
	l.t.Errorf("%s never succeeded: %v", op.Tool, err)
	return err
}

// agent works in one sandbox after another until working ends, and checks each before it destroys it.
func (l *load) agent(working context.Context, number int) {
	ctx, once, surely := l.t.Context(), operations.Caller(l.once), operations.Caller(l.untilAcknowledged)
	for job := 0; working.Err() == nil && !l.t.Failed(); job++ {
		sandbox, err := surely.Create(ctx, specs.CreateRequest{JobID: fmt.Sprint(number, "-", job)})
		if err != nil {
			return
		}
		id := sandbox.SandboxID
		var promised []string
		for step := 0; step < stepsPerSandbox && backoff.Sleep(working, 50*time.Millisecond); step++ {
			file, run := fmt.Sprint("file", step), fmt.Sprint("run", step)
			if _, err := once.PutFile(ctx, specs.PutFileRequest{SandboxID: id, Path: "kept/" + file, Content: file + "\n"}); err == nil {
				promised = append(promised, file)
			}
			// The pause lets faults fall between a command's start and its answer.
			if result, err := once.Exec(ctx, specs.ExecRequest{SandboxID: id, Command: "echo " + run + " >> runs; sleep 0.1"}); err == nil && rig.Succeeded(result) {
				promised = append(promised, run)
			}
		}
		result, err := surely.Exec(ctx, specs.ExecRequest{SandboxID: id, Command: "cat runs kept/file*"})
		if err != nil {
			return
		}
		l.check(id, promised, strings.Fields(result.Stdout))
		_, _ = surely.Destroy(ctx, specs.SandboxRequest{SandboxID: id}) // it reports its own failure
	}
}

func (l *load) check(id string, promised, found []string) {
	for _, item := range promised {
		if !slices.Contains(found, item) {
			l.t.Errorf("sandbox %s lost the acknowledged %s", id, item)
		}
	}
	if slices.Sort(found); len(slices.Compact(slices.Clone(found))) != len(found) {
		l.t.Errorf("sandbox %s ran a command twice: %v", id, found)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sandboxes++
}
