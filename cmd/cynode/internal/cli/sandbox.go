package cli

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/specs"
)

func (a *app) sandboxCommand() *cobra.Command {
	return group("sandbox", "Work with sandboxes", a.sandboxList(), a.sandboxCreate(), a.sandboxExec(), a.sandboxRunCode(), a.sandboxWriteStdin(),
		a.sandboxCopy(), a.sandboxRead(), a.sandboxEdit(), a.sandboxSearch(),
		a.sandboxLogs(), a.sandboxShell(), a.sandboxExpose(), a.sandboxShow(), a.sandboxRemove())
}

func (a *app) sandboxCreate() *cobra.Command {
	var flags createFlags
	var env []string
	cmd := command("create", "Create a sandbox and print its id", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		service, err := a.sandboxes(ctx, "")
		if err != nil {
			return err
		}
		flags.Env = environmentOf(env)
		sandbox, err := flags.create(ctx, service)
		if err != nil {
			return err
		}
		return a.print(sandbox, func() { fmt.Println(printable(sandbox.SandboxID)) })
	})
	flags.add(cmd.Flags())
	cmd.Flags().StringVar(&flags.JobID, "job", "", "the job_id; creating again with it gives the same sandbox")
	cmd.Flags().StringArrayVarP(&env, "env", "e", nil, "NAME=VALUE for every command; may be repeated")
	return cmd
}

func (a *app) sandboxExec() *cobra.Command {
	var flags execFlags
	cmd := command("exec ID [flags] -- COMMAND...", "Run a command in a sandbox", cobra.MinimumNArgs(2), func(ctx context.Context, args []string) error {
		req := flags.request(args[1:])
		req.SandboxID = args[0]
		service, err := a.sandboxes(ctx, req.SandboxID)
		if err != nil {
			return err
		}
		return a.execute(ctx, service, req)
	})
	flags.add(cmd.Flags())
	cmd.Flags().StringVarP(&flags.user, "user", "u", "", "run as this name, uid or uid:gid")
	return cmd
}

func (a *app) sandboxLogs() *cobra.Command {
	var follow bool
	cmd := command("logs ID [EXEC_ID]", "Print a sandbox's output, also after it has ended", cobra.RangeArgs(1, 2), func(ctx context.Context, args []string) error {
		service, err := a.sandboxes(ctx, args[0])
		if err != nil {
			return err
		}
		req := specs.LogsRequest{SandboxID: args[0], ExecID: append(args, "")[1], MaxOutputBytes: operations.MaxOutputBytes}
		if !follow {
			req.WaitSeconds = new(0.0)
		}
		for {
			logs, err := service.StreamLogs(ctx, req)
			if err == nil {
				err = a.printLogs(logs)
			}
			if req.Cursor = logs.NextCursor; err != nil || (!logs.More && (!follow || a.logHasEnded(ctx, service, req, logs))) {
				return err
			}
		}
	})
	cmd.Flags().BoolVarP(&follow, "follow", "f", false, "go on until the command, or without one the sandbox, ends")
	return cmd
}

func (a *app) printLogs(logs specs.Logs) error {
	if a.json && logs.Stdout+logs.Stderr != "" {
		return printJSON(logs, "")
	}
	if logs.DroppedBytes > 0 {
		note("[%d bytes are no longer kept]", logs.DroppedBytes)
	}
	fmt.Fprint(os.Stderr, printableLines(logs.Stderr))
	_, err := fmt.Print(printableLines(logs.Stdout))
	return err
}

// logHasEnded reports whether `logs --follow` should stop. If the sandbox is idle it sleeps first, because log
// calls then return at once and the caller would spin.
func (a *app) logHasEnded(ctx context.Context, service specs.Service, req specs.LogsRequest, logs specs.Logs) bool {
	if logs.Status == specs.StatusRunning || req.ExecID != "" {
		return logs.Status != specs.StatusRunning
	}
	if !backoff.Sleep(ctx, time.Second) {
		return true
	}
	sandbox, err := service.Status(ctx, specs.SandboxRequest{SandboxID: req.SandboxID})
	return err == nil && sandbox.State.Ended()
}
