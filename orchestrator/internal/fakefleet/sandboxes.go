package fakefleet

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/specs"
)

// TTL is every fake sandbox's TTL. The node itself lets none expire.
const TTL = 5 * time.Minute

// Sandboxes is what a fake node serves. It has the methods below; any other call fails the
// request. A command such as "sleep 90s" runs for that long, and any other ends at once.
type Sandboxes struct {
	specs.Service
	// Pull has the fault "image", which runs once a create's lease has been accepted.
	Pull faults.Points

	mu       sync.Mutex
	held     map[string]specs.Sandbox
	commands map[string]*command
}

type command struct {
	running context.Context
	kill    context.CancelFunc
}

func newSandboxes() *Sandboxes {
	return &Sandboxes{held: map[string]specs.Sandbox{}, commands: map[string]*command{}}
}

// Held lists the node's sandboxes.
func (s *Sandboxes) Held() (held []nodeapi.Held) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(s.held)) {
		held = append(held, nodeapi.Held{Resource: id, Sandbox: s.held[id]})
	}
	return held
}

// Lose makes a sandbox vanish without telling the orchestrator.
func (s *Sandboxes) Lose(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.held, id)
}

// CommandsStarted counts the commands that the node has run.
func (s *Sandboxes) CommandsStarted() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.commands)
}

func (s *Sandboxes) Create(ctx context.Context, _ specs.CreateRequest) (specs.Sandbox, error) {
	lease := callctx.Assigned.From(ctx).Lease
	if time.Now().After(lease.ExpiresAt) {
		return specs.Sandbox{}, specs.Errorf(specs.CodeLeaseRejected, "the call's lease is missing or has expired")
	}
	if err := s.Pull.Reach(ctx, "image"); err != nil {
		return specs.Sandbox{}, err
	}
	id := lease.ResourceID
	s.mu.Lock()
	defer s.mu.Unlock()
	s.held[id] = specs.Sandbox{
		SandboxID:  id,
		State:      specs.StateRunning,
		Workdir:    "/workspace",
		TTLSeconds: int(TTL.Seconds()),
		ExpiresAt:  time.Now().Add(TTL),
	}
	return s.held[id], nil
}

func (s *Sandboxes) Status(_ context.Context, req specs.SandboxRequest) (specs.Sandbox, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sandbox, ok := s.held[req.SandboxID]
	if !ok {
		return sandbox, specs.Errorf(specs.CodeSandboxNotFound, "no sandbox %s", req.SandboxID)
	}
	return sandbox, nil
}

func (s *Sandboxes) Destroy(_ context.Context, req specs.SandboxRequest) (specs.DestroyResult, error) {
	s.Lose(req.SandboxID)
	return specs.DestroyResult{SandboxID: req.SandboxID, State: specs.StateDestroyed}, nil
}

func (s *Sandboxes) Exec(ctx context.Context, req specs.ExecRequest) (specs.ExecResult, error) {
	id := callctx.Assigned.From(ctx).ExecID
	length, _ := time.ParseDuration(strings.TrimPrefix(req.Command, "sleep "))
	s.mu.Lock()
	if s.commands[id] == nil {
		started := new(command)
		started.running, started.kill = context.WithTimeout(context.Background(), length)
		s.commands[id] = started
	}
	s.mu.Unlock()
	return s.Wait(ctx, specs.WaitRequest{SandboxID: req.SandboxID, ExecID: id, WaitSeconds: req.WaitSeconds})
}

func (s *Sandboxes) find(execID string) (*command, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if found := s.commands[execID]; found != nil {
		return found, nil
	}
	return nil, specs.Errorf(specs.CodeExecNotFound, "no command %s", execID)
}

func (s *Sandboxes) Wait(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	found, err := s.find(req.ExecID)
	if err != nil {
		return specs.ExecResult{}, err
	}
	waiting, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(found.running, stop)()
	backoff.Sleep(waiting, operations.WaitOf(req.WaitSeconds))
	result := specs.ExecResult{ExecID: req.ExecID, Status: specs.StatusRunning, NextCursor: "0.0"}
	switch found.running.Err() {
	case context.DeadlineExceeded:
		result.Status, result.ExitCode = specs.StatusExited, new(0)
	case context.Canceled:
		result.Status, result.ExitCode = specs.StatusKilled, new(137)
	}
	return result, nil
}

func (s *Sandboxes) Kill(_ context.Context, req specs.KillRequest) (specs.KillResult, error) {
	found, err := s.find(req.ExecID)
	if err != nil {
		return specs.KillResult{}, err
	}
	found.kill()
	return specs.KillResult{ExecID: req.ExecID, Status: specs.StatusKilled}, nil
}

func (s *Sandboxes) PutFile(_ context.Context, req specs.PutFileRequest) (specs.Written, error) {
	return specs.Written{Path: req.Path, SizeBytes: int64(len(req.Content))}, nil
}

func (s *Sandboxes) DeleteFile(_ context.Context, req specs.DeleteFileRequest) (specs.PathResult, error) {
	return specs.PathResult{Path: req.Path}, nil
}
