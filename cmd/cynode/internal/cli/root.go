// Package cli is the cynode command.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/connect"
	"github.com/cynode-dev/cynode/internal/telemetry/version"
)

// interrupted is the shell's exit code for Ctrl-C.
const interrupted = 130

// app is what every command shares.
type app struct {
	stateDir string
	json     bool
}

// exitCode is an error that makes the program exit with that code and print nothing.
type exitCode int

func (e exitCode) Error() string { return fmt.Sprint("exit code ", int(e)) }

// Main runs the command line and returns the exit code.
func Main(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the program at once
	root := newRoot()
	root.SetArgs(args)
	err := root.ExecuteContext(ctx)
	if code, ok := errors.AsType[exitCode](err); ok {
		return int(code)
	}
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		return interrupted
	}
	if target, findErr := connect.Find(root.Flag("state-dir").Value.String()); findErr == nil {
		err = explainUnusedLogin(err, target)
	}
	fmt.Fprintln(os.Stderr, "cynode:", printableLines(err.Error()))
	return 1
}

func newRoot() *cobra.Command {
	a := new(app)
	root := &cobra.Command{
		Use: "cynode", Version: version.Version, SilenceUsage: true, SilenceErrors: true,
		Short: "A private fleet where AI agents run code and call local models",
		Long: "A private fleet where AI agents run code and call local models.\n\n" +
			"Start with `cynode dev` on Linux, or with `cynode login` to use a fleet elsewhere. Other commands find\n" +
			"the orchestrator by CYNODE_URL, CYNODE_TOKEN and CYNODE_CA_FILE, or else by --state-dir, the login, or\n" +
			"client.json in its default state folder.",
	}
	root.PersistentFlags().StringVar(&a.stateDir, "state-dir", os.Getenv("CYNODE_STATE_DIR"), "the state folder, which holds client.json")
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON")
	root.PersistentPreRunE = a.expandShortIDs
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see `%s --help`", err, cmd.CommandPath())
	})
	root.AddCommand(
		a.runCommand(), a.sandboxCommand(), a.snapshotCommand(),
		a.nodesCommand(), a.configCommand(), a.tokenCommand(), a.keysCommand(), a.auditCommand(), a.usageCommand(),
		a.versionCommand(),
		a.loginCommand(), a.logoutCommand(), a.mcpCommand(), a.dashboardCommand(), a.doctorCommand(),
	)
	root.AddCommand(a.hostCommands()...)
	return root
}

// command builds a cobra command. use is its usage line, where words in capitals name the positional arguments.
// If args rejects the arguments, the error includes the usage line.
func command(use, short string, args cobra.PositionalArgs, run func(ctx context.Context, args []string) error) *cobra.Command {
	return &cobra.Command{
		Use: use, Short: short,
		Args: func(cmd *cobra.Command, given []string) error {
			if err := args(cmd, given); err != nil {
				return fmt.Errorf("%w; usage: %s", err, cmd.UseLine())
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, given []string) error { return run(cmd.Context(), given) },
	}
}

// group makes a command that runs list when it is given no subcommand.
func group(name, short string, list *cobra.Command, others ...*cobra.Command) *cobra.Command {
	parent := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: list.RunE}
	list.Use, list.Aliases = "list", []string{"ls"}
	parent.AddCommand(append(others, list)...)
	return parent
}

func (a *app) versionCommand() *cobra.Command {
	return command("version", "Print the release", cobra.NoArgs, func(context.Context, []string) error {
		release := struct {
			Version  string `json:"version"`
			Go       string `json:"go"`
			Platform string `json:"platform"`
		}{version.Version, runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
		return a.print(release, func() { fmt.Println("cynode", release.Version, release.Go, release.Platform) })
	})
}
