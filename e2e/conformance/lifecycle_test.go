package conformance

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func (x target) liveIn(t *testing.T, task string) []specs.Sandbox {
	t.Helper()
	return expect.Value(x.api.List(t.Context(), specs.ListRequest{TaskID: task}))(t).Sandboxes
}

var lifecycleCases = []testCase{
	{"one sandbox for a job, and its log after its end", func(t *testing.T, x target) {
		ctx, req := t.Context(), specs.CreateRequest{TaskID: "task " + t.Name()[:30], JobID: "job", Image: x.engine.WithWorkdir(t)}
		var answers [3]specs.Sandbox
		var failures [3]error
		var racing sync.WaitGroup
		for i := range answers {
			racing.Go(func() { answers[i], failures[i] = x.api.Create(ctx, req) })
		}
		racing.Wait()
		created := 0
		for i, answer := range answers {
			expect.NoError(t, failures[i])
			expect.Equal(t, "sandbox", fmt.Sprintln(answer.SandboxID, answer.State, answer.Workdir), answers[0].SandboxID+" running /app\n")
			if answer.Created {
				created++
			}
		}
		expect.Equal(t, "created", created, 1)
		expect.Equal(t, "listed", len(x.liveIn(t, req.TaskID)), 1)
		box := rig.Box{Sandbox: answers[0], API: x.api}
		if len(x.engine.Containers(t, "cynode.task_id="+req.TaskID)) == 0 {
			t.Error("no container is labelled with the task")
		}
		first := box.Try(t, "echo one; echo err >&2; exit 4")
		second := box.Background(t, "echo two; touch said; sleep 608")
		box.Sh(t, "until [ -e said ]; do sleep 0.05; done")

		for range 2 {
			expect.Equal(t, "state", expect.Value(x.api.Destroy(ctx, box.Ref()))(t).State, specs.StateDestroyed)
		}
		expect.Equal(t, "status", expect.Value(x.api.Status(ctx, box.Ref()))(t).State, specs.StateDestroyed)
		expect.Refused(t, expect.ErrOf(x.api.Exec(ctx, specs.ExecRequest{SandboxID: box.SandboxID, Command: "true"})), specs.CodeSandboxDestroyed)
		expect.Refused(t, expect.ErrOf(put(t, box, "f", nil)), specs.CodeSandboxDestroyed)
		logs := readLog(t, x.api, specs.LogsRequest{SandboxID: box.SandboxID, ExecID: first.ExecID})
		expect.Equal(t, "a command's log", fmt.Sprint(logs.Stdout, logs.Stderr, *logs.ExitCode), "one\nerr\n4")
		expect.Equal(t, "the status of one that was running", readLog(t, x.api, specs.LogsRequest{SandboxID: box.SandboxID, ExecID: second}).Status, specs.StatusKilled)
		expect.Equal(t, "the whole log", readLog(t, x.api, specs.LogsRequest{SandboxID: box.SandboxID, MaxOutputBytes: 3}).Stdout, "one\ntwo\n")
		commands := expect.Value(adminapi.ListCommands.Call(ctx, x.client, adminapi.CommandQuery{SandboxID: box.SandboxID}))(t).Commands
		expect.Equal(t, "commands", fmt.Sprint(len(commands), " ", commands[1].Command), "3 echo two; touch said; sleep 608")
	}},
	{"the TTL", func(t *testing.T, x target) {
		ctx := t.Context()
		box := x.create(t, specs.CreateRequest{TTLSeconds: 4})
		id := box.Background(t, "sleep 5; echo outlived")
		rig.Await(t, "the expiry", func() bool { return expect.Value(x.api.Status(ctx, box.Ref()))(t).State == specs.StateExpired })
		expect.Equal(t, "a running command kept it", readLog(t, x.api, specs.LogsRequest{SandboxID: box.SandboxID, ExecID: id}).Stdout, "outlived\n")
		expect.Refused(t, expect.ErrOf(x.api.Renew(ctx, specs.RenewRequest{SandboxID: box.SandboxID})), specs.CodeSandboxExpired)

		longer := expect.Value(x.api.Renew(ctx, specs.RenewRequest{SandboxID: x.shared.SandboxID, TTLSeconds: 3000}))(t)
		after := expect.Value(x.api.Renew(ctx, specs.RenewRequest{SandboxID: x.shared.SandboxID, TTLSeconds: 1}))(t)
		if longer.ExpiresAt.Sub(x.shared.ExpiresAt) < 2000*time.Second || after.ExpiresAt.Before(longer.ExpiresAt) {
			t.Errorf("expiries: %v, %v, %v", x.shared.ExpiresAt, longer.ExpiresAt, after.ExpiresAt)
		}
	}},
	{"run cleans up, also when cancelled", func(t *testing.T, x target) {
		result := expect.Value(x.api.Run(t.Context(), specs.RunRequest{TaskID: "run", Language: "shell", Code: "cat\necho $((6 * 7))"}))(t)
		expect.Equal(t, "stdout", result.Stdout, "42\n")
		expect.Equal(t, "left", len(x.liveIn(t, "run")), 0)
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			_, _ = x.api.Run(ctx, specs.RunRequest{TaskID: "run", Language: "shell", Code: "sleep 609", TimeoutSeconds: 600})
		}()
		rig.Await(t, "the run's sandbox", func() bool {
			live := x.liveIn(t, "run")
			return len(live) == 1 && live[0].State == specs.StateRunning
		})
		cancel()
		rig.Await(t, "its removal", func() bool { return len(x.liveIn(t, "run")) == 0 })
	}},
	{"an image with no shell", func(t *testing.T, x target) {
		box := x.create(t, specs.CreateRequest{Image: x.engine.Shellless(t)})
		expect.Value(put(t, box, "f", []byte("kept")))(t)
		expect.Equal(t, "argv", box.Exec(t, specs.ExecRequest{Argv: []string{"cat", "f"}}).Stdout, "kept")
		expect.Refused(t, expect.ErrOf(x.api.Exec(t.Context(), specs.ExecRequest{SandboxID: box.SandboxID, Command: "true"})), specs.CodeInvalidArgument, "no shell")
	}},
	{"a failed create leaves nothing", func(t *testing.T, x target) {
		expect.Refused(t, expect.ErrOf(x.api.Create(t.Context(), specs.CreateRequest{TaskID: "broken", Image: x.engine.Broken(t)})), specs.CodeRuntimeUnavailable, "could not start", "user")
		expect.Refused(t, expect.ErrOf(x.api.Create(t.Context(), specs.CreateRequest{TaskID: "broken", Image: "localhost/absent"})), specs.CodeImageUnavailable, "localhost/absent")
		expect.Equal(t, "left", len(x.engine.Containers(t, "cynode.task_id=broken"))+len(x.liveIn(t, "broken")), 0)
	}},
	{"another owner's sandbox does not exist", func(t *testing.T, x target) {
		ctx, id := t.Context(), x.shared.SandboxID
		other := x.orchestrator.Agent(t, "other")
		for _, op := range operations.All() {
			values := map[string]string{}
			for _, field := range arguments.Fields(op.Request) {
				if field.Required {
					values[field.Name] = map[bool]string{true: id, false: "644"}[field.Name == "sandbox_id"]
				}
			}
			if values["sandbox_id"] == "" || op == operations.Terminal.Operation || op == operations.Connect.Operation { // WebSockets are tried below
				continue
			}
			if op == operations.Exec.Operation || op == operations.ExecStream.Operation {
				values["command"] = "true"
			}
			if op == operations.EditFile.Operation {
				values["new_text"] = "other"
			}
			path, query := strings.NewReplacer(":sandbox_id", id, ":exec_id", "644").Replace(op.Path), url.Values{}
			for name, value := range values {
				query.Set(name, value)
			}
			expect.Refused(t, expect.ErrOf(other.Open(ctx, rest.Request{Method: op.Method, Path: path + "?" + query.Encode(), Arguments: rest.None{}})), specs.CodeSandboxNotFound)
		}
		expect.Refused(t, other.Service().Terminal(ctx, specs.TerminalRequest{SandboxID: id}, nil, nil), specs.CodeSandboxNotFound)
		expect.Refused(t, expect.ErrOf(other.Service().Connect(ctx, specs.PortRequest{SandboxID: id, Port: 80})), specs.CodeSandboxNotFound)
		expect.Equal(t, "listed", len(expect.Value(other.Service().List(ctx, specs.ListRequest{}))(t).Sandboxes), 0)
		expect.Equal(t, "state", expect.Value(operations.Status.Call(ctx, x.call, x.shared.Ref()))(t).State, specs.StateRunning)
	}},
}
