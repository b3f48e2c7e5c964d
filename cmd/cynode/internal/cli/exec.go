package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cynode-dev/cynode/specs"
)

// timedOut is the exit code that timeout(1) gives.
const timedOut = 124

// execFlags holds the flags that say how to run a command.
type execFlags struct {
	env     []string
	cwd     string
	user    string
	shell   string
	tty     bool
	timeout seconds
	noStdin bool
}

func (f *execFlags) add(flags *pflag.FlagSet) {
	flags.StringArrayVarP(&f.env, "env", "e", nil, "NAME=VALUE, or NAME for its value here; may be repeated")
	flags.StringVar(&f.cwd, "cwd", "", "the folder to run in")
	flags.Var(&f.timeout, "timeout", "kill the command after this long, such as 90 or 5m")
	flags.StringVar(&f.shell, "shell", "", "sh or bash, which then runs the arguments as one command")
	flags.BoolVarP(&f.tty, "tty", "t", false, "run the command on a terminal")
	flags.BoolVarP(&f.noStdin, "no-stdin", "n", false, "do not read standard input")
}

// request builds the exec request. A single argument that contains a space or a newline is run by the shell;
// anything else is run directly.
func (f *execFlags) request(argv []string) specs.ExecRequest {
	req := specs.ExecRequest{
		Argv:           argv,
		Env:            environmentOf(f.env),
		Cwd:            f.cwd,
		User:           f.user,
		Shell:          f.shell,
		TTY:            f.tty,
		TimeoutSeconds: float64(f.timeout),
		StdinOpen:      !f.noStdin && hasStdin(),
	}
	if f.shell != "" || (len(argv) == 1 && strings.ContainsAny(argv[0], " \n")) {
		req.Command, req.Argv = strings.Join(argv, " "), nil
	}
	return req
}

// execute runs a command as if it were local, passing on its input, its exact output and its exit code.
func (a *app) execute(ctx context.Context, service specs.Service, req specs.ExecRequest) error {
	ctx, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	defer prepareScreen(false)()
	return a.relay(func(emit func(specs.ExecEvent) error) error {
		err := service.ExecStream(ctx, req, func(event specs.ExecEvent) error {
			if event.Type == specs.EventStarted && req.StdinOpen {
				go func() {
					if err := feedStdin(ctx, service, specs.StdinRequest{SandboxID: req.SandboxID, ExecID: event.ExecID}); err != nil {
						abandon(err)
					}
				}()
			}
			return emit(event)
		})
		if err != nil {
			return cmp.Or(context.Cause(ctx), err)
		}
		return nil
	})
}

func (a *app) relay(run func(emit func(specs.ExecEvent) error) error) error {
	var end specs.ExecEvent
	var dropped int64
	err := run(func(event specs.ExecEvent) (err error) {
		end, dropped = event, dropped+event.DroppedBytes
		switch {
		case a.json:
			err = printJSON(event, "")
		case event.Type == specs.EventStdout:
			_, err = os.Stdout.Write(event.Data)
		case event.Type == specs.EventStderr:
			_, err = os.Stderr.Write(event.Data)
		}
		return err
	})
	switch {
	case err != nil:
		return err
	case dropped > 0:
		return fmt.Errorf("%d bytes of output were lost, as they were read too slowly", dropped)
	}
	return exitAs(end)
}

// exitAs explains how a command ended, and has the CLI exit likewise.
func exitAs(end specs.ExecEvent) error {
	switch {
	case end.Status == specs.StatusTimedOut:
		note("cynode: the command timed out")
		return exitCode(timedOut)
	case end.Status == specs.StatusOOMKilled:
		note("cynode: the command ran out of memory")
	case end.Status == specs.StatusDiskFull:
		note("cynode: the command ran out of disk; delete files in the sandbox to go on")
	case end.OOMKills > 0:
		note("cynode: the sandbox ran out of memory while the command ran, and a process was killed")
	}
	if end.ExitCode != nil && *end.ExitCode != 0 {
		return exitCode(*end.ExitCode)
	}
	return nil
}

// createFlags holds the flags that describe a new sandbox.
type createFlags struct {
	specs.CreateRequest
	ttl, wait seconds
	metadata  metadataFlag
}

func (f *createFlags) add(flags *pflag.FlagSet) {
	flags.StringVar(&f.Image, "image", "", "the container image (default: the node's)")
	flags.StringVar(&f.SnapshotID, "snapshot", "", "start with this snapshot's files")
	flags.StringVar(&f.TaskID, "task", "", "the task_id")
	flags.Float64Var(&f.CPUCores, "cpus", 0, "the CPU limit, in cores")
	flags.IntVar(&f.MemoryMB, "memory", 0, "the memory limit, in MiB")
	flags.IntVar(&f.DiskMB, "disk", 0, "the limit on what it writes to disk, in MiB")
	flags.StringVarP(&f.User, "user", "u", "", "its user: a name, a uid or uid:gid (default: the image's)")
	flags.BoolVar(&f.AllowRoot, "allow-root", false, "let sudo work, and commands run as any user")
	flags.Var(&f.ttl, "ttl", "remove the sandbox after this long without use")
	flags.Var(&f.wait, "wait", "if there is no room, queue for up to this long")
	flags.StringVar((*string)(&f.Network), "network", "", "none, restricted or allowlist")
	flags.StringArrayVar(&f.AllowedDomains, "allow-domain", nil, "a domain that it may reach; may be repeated")
	flags.Var(&f.metadata, "metadata", "NAME=VALUE to find it by; may be repeated")
	flags.StringVar(&f.Model, "model", "", "run on a node that has this model")
	flags.StringArrayVar(&f.NodeLabels, "label", nil, "run on a node with this label; may be repeated")
}

func (f *createFlags) create(ctx context.Context, service specs.Service) (specs.Sandbox, error) {
	f.TTLSeconds, f.WaitSeconds, f.Metadata = f.ttl.whole(), float64(f.wait), specs.NewMetadata(f.metadata)
	doing := "Creating the sandbox; its image may be downloading"
	if f.wait > 0 {
		doing = "Creating the sandbox; it may be queued, or its image downloading"
	}
	return slowly(doing, func() (specs.Sandbox, error) { return service.Create(ctx, f.CreateRequest) })
}

func (a *app) runCommand() *cobra.Command {
	var create createFlags
	var exec execFlags
	cmd := command("run [flags] -- COMMAND...", "Run a command in a new sandbox, then remove it", cobra.MinimumNArgs(1), func(ctx context.Context, args []string) error {
		req := exec.request(args)
		service, err := a.sandboxes(ctx, "")
		if err != nil {
			return err
		}
		sandbox, err := create.create(ctx, service)
		if err != nil {
			return err
		}
		req.SandboxID = sandbox.SandboxID
		// A closed output pipe must not kill the CLI before it has destroyed the sandbox.
		signal.Ignore(syscall.SIGPIPE)
		err = a.execute(ctx, service, req)
		if _, destroyErr := service.Destroy(context.WithoutCancel(ctx), specs.SandboxRequest{SandboxID: sandbox.SandboxID}); destroyErr != nil {
			note("warning: %s is left to expire: %v", sandbox.SandboxID, destroyErr)
		}
		return err
	})
	cmd.Flags().SetInterspersed(false)
	create.add(cmd.Flags())
	exec.add(cmd.Flags())
	return cmd
}
