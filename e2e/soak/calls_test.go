//go:build field

package soak

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/mcp"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// callTimeout only turns a hang into a failure.
	callTimeout = 3 * time.Minute
	// retryPause follows each failure. It is about as long as a command takes.
	retryPause = 300 * time.Millisecond
	// maxAttempts last far longer than any fault.
	maxAttempts = 400
)

// owner is a token, with a client for each orchestrator.
type owner struct {
	*fleet
	name    string
	clients []*rest.Client
	calls   atomic.Int64

	mu           sync.Mutex
	acknowledged []string // request ids
	// unanswered holds the request ids of the calls that got no answer from their orchestrator.
	unanswered map[string]bool
}

func (f *fleet) newOwner(name string) *owner {
	o := &owner{fleet: f, name: name, unanswered: map[string]bool{}}
	// A snapshot whose orchestrator died holds its place in the quota for a while.
	request := adminapi.TokenRequest{Name: name, MaxSnapshots: 1000}
	token := expect.Value(adminapi.CreateToken.Call(f.t.Context(), f.replicas[0].Admin, request))(f.t)
	for _, replica := range f.replicas {
		o.clients = append(o.clients, replica.As(token.Secret))
	}
	return o
}

// client makes one call to one orchestrator: over MCP if there is a tool for it, or else over REST.
type client struct {
	operations.Caller
	streams specs.Service
	ctx     context.Context
}

// agent works on one node.
type agent struct {
	*owner
	node *node
}

// try makes a call on the orchestrators in turn, enters it in the ledger, and reports whether it succeeded.
func (a agent) try(tool string, traits trait, call func(client) error) bool {
	replica, id := int(a.calls.Add(1))%len(a.clients), ids.New("req")
	api := a.clients[replica]
	tools := mcp.Client{URL: api.BaseURL + "/mcp", Token: api.Token, Transport: api.Transport}
	ctx, cancel := context.WithTimeout(callctx.RequestID.With(a.t.Context(), id), callTimeout)
	defer cancel()
	began := time.Now()
	err := call(client{
		Caller: func(ctx context.Context, op *operations.Operation, request, result any) error {
			if op.RESTOnly {
				return api.Call(ctx, op, request, result)
			}
			return tools.Call(ctx, op.Tool, request, result)
		},
		streams: api.Service(),
		ctx:     ctx,
	})
	if ctx.Err() != nil {
		err = wrong("the call hung: %v", err)
	}
	a.note(id, err)
	if err == nil {
		a.ledger.succeed(a.node)
		return true
	}
	a.ledger.fail(failure{tool, traits, a.node, replica, began, time.Now(), err})
	time.Sleep(retryPause)
	return false
}

func (o *owner) note(requestID string, err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if err == nil {
		o.acknowledged = append(o.acknowledged, requestID)
	} else if specs.CodeOf(err) == specs.CodeInternal {
		o.unanswered[requestID] = true
	}
}

// insist repeats a call until it succeeds, or the test has failed.
func (a agent) insist(tool string, traits trait, call func(client) error) bool {
	for range maxAttempts {
		if a.try(tool, traits, call) {
			return true
		}
		if a.t.Failed() {
			return false
		}
	}
	a.t.Errorf("%s on node %s never succeeded", tool, a.node.ID)
	return false
}

// outcome is how a command must end.
type outcome struct {
	stdout, stderr string
	exitCode       int
}

// exitFailed is the exit code of an agent's command that could not write or reach its model.
const exitFailed = 99

func (want outcome) check(status specs.Status, exitCode *int, stdout, stderr string) error {
	switch {
	case status == specs.StatusDiskFull, exitCode != nil && *exitCode == exitFailed:
		return specs.Errorf(codeCommandFailed, "%s: %s", status, stderr)
	case status != specs.StatusExited || exitCode == nil:
		return wrong("the status is %s", status)
	}
	if got := (outcome{stdout, stderr, *exitCode}); got != want {
		return wrong("got %#v, want %#v", got, want)
	}
	return nil
}

func (want outcome) checkResult(result specs.ExecResult, err error) error {
	if err != nil {
		return err
	}
	return want.check(result.Status, result.ExitCode, result.Stdout, result.Stderr)
}

func (c client) run(req specs.ExecRequest, want outcome) error {
	return want.checkResult(c.Exec(c.ctx, req))
}

// create repeats one job_id, so that a create whose answer was lost makes no second sandbox.
func (a agent) create(req specs.CreateRequest) (id string, ok bool) {
	req.JobID, req.NodeLabels = ids.New("job"), []string{a.node.ID}
	ok = a.insist(operations.Create.Tool, places, func(c client) error {
		sandbox, err := c.Create(c.ctx, req)
		id = sandbox.SandboxID
		return err
	})
	return id, ok
}

func (a agent) destroy(id string) bool {
	ok := a.insist(operations.Destroy.Tool, 0, func(c client) error {
		return expect.ErrOf(c.Destroy(c.ctx, specs.SandboxRequest{SandboxID: id}))
	})
	if ok {
		a.node.mu.Lock()
		defer a.node.mu.Unlock()
		a.node.destroyed[id] = time.Now()
	}
	return ok
}
