package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/client"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// textOrStdin returns the optional argument at index, or else standard input.
func textOrStdin(args []string, index, limit int) (string, error) {
	if len(args) > index {
		return args[index], nil
	}
	if !hasStdin() {
		return "", nil
	}
	text, err := io.ReadAll(io.LimitReader(os.Stdin, int64(limit)+1)) // the server refuses the byte too many
	if err != nil || len(text) > limit {
		return string(text), err
	}
	return thisPlatform().linuxText(text)
}

func (a *app) sandboxRunCode() *cobra.Command {
	var req specs.CodeRequest
	var timeout seconds
	var folder string
	const about = "Run code, from the argument or standard input, in an interpreter that keeps its state"
	cmd := command("run-code ID [CODE]", about, cobra.RangeArgs(1, 2), func(ctx context.Context, args []string) (err error) {
		if req.Code, err = textOrStdin(args, 1, operations.MaxCodeBytes); err != nil {
			return err
		}
		service, err := a.sandboxes(ctx, args[0])
		if err != nil {
			return err
		}
		req.SandboxID, req.TimeoutSeconds, req.WaitSeconds = args[0], float64(timeout), new(0.0)
		if a.json {
			req.WaitSeconds, req.MaxOutputBytes = new(operations.MaxWait.Seconds()), operations.MaxOutputBytes
		}
		started, err := service.RunCode(ctx, req)
		if err != nil {
			return err
		}
		if a.json {
			return printJSON(started, "  ")
		}
		last, err := a.followCode(ctx, service, req.SandboxID, started.ExecID)
		if err != nil {
			return err
		}
		return showOutcome(started.ExecID, last, folder)
	})
	cmd.Flags().StringVarP(&req.Language, "language", "l", "", "python, node or bash (default: python)")
	cmd.Flags().StringVar(&req.Context, "context", "", "the name of a separate state")
	cmd.Flags().BoolVar(&req.Reset, "reset", false, "discard the context's state first")
	cmd.Flags().Var(&timeout, "timeout", "interrupt the code after this long, such as 90 or 5m")
	cmd.Flags().StringVar(&folder, "pictures", "", "the folder to save pictures in")
	return cmd
}

// followCode prints output up to the code's end, and returns the last page. Ctrl-C interrupts the code.
func (a *app) followCode(ctx context.Context, service specs.Service, sandboxID, execID string) (specs.Logs, error) {
	for read := (specs.LogsRequest{SandboxID: sandboxID, ExecID: execID, MaxOutputBytes: operations.MaxOutputBytes}); ; {
		page, err := service.StreamLogs(ctx, read)
		if ctx.Err() != nil {
			_, _ = service.Kill(context.WithoutCancel(ctx), specs.KillRequest{SandboxID: sandboxID, ExecID: execID})
		}
		if err == nil {
			err = a.printLogs(page)
		}
		if read.Cursor = page.NextCursor; err != nil || (page.Status != specs.StatusRunning && !page.More) {
			return page, err
		}
	}
}

func showOutcome(execID string, last specs.Logs, folder string) error {
	if last.Value != "" {
		fmt.Println(printableLines(last.Value))
	}
	if raised := last.Exception; raised != nil && raised.Traceback != "" {
		note("%s", raised.Traceback)
	} else if raised != nil {
		note("%s", raised.Name+": "+raised.Message)
	}
	if last.StateLost {
		note("cynode: the interpreter has ended, and the state of earlier calls is gone")
	}
	unsaved := last.PicturesOmitted
	for i, picture := range last.Pictures {
		if folder == "" {
			unsaved++
			continue
		}
		name := fmt.Sprintf("%s-%d.%s", execID, i+1, strings.TrimPrefix(picture.MIMEType, "image/"))
		path := filepath.Join(folder, filepath.Base(name))
		if err := os.WriteFile(path, picture.Data, 0o666); err != nil {
			return err
		}
		note("cynode: saved %s", path)
	}
	if unsaved > 0 {
		note("cynode: %d pictures were not saved; --pictures names a folder for them", unsaved)
	}
	return exitAs(specs.ExecEvent{Status: last.Status, ExitCode: last.ExitCode, OOMKills: last.OOMKills})
}

func (a *app) sandboxWriteStdin() *cobra.Command {
	var req specs.InputRequest
	var wait seconds
	const about = "Type a line, or else standard input, into a running command, and print its answer"
	cmd := command("write-stdin ID EXEC_ID [LINE]", about, cobra.RangeArgs(2, 3), func(ctx context.Context, args []string) (err error) {
		if req.Text, err = textOrStdin(args, 2, operations.MaxStdinBytes); err != nil {
			return err
		}
		if len(args) == 3 {
			req.Text += "\n"
		}
		if req.SandboxID, req.ExecID = args[0], args[1]; wait > 0 {
			req.WaitSeconds = new(float64(wait))
		}
		answer, err := callOn(ctx, a, req.SandboxID, (*client.Client).SendInput, req)
		switch {
		case err != nil:
			return err
		case a.json:
			return printJSON(answer, "  ")
		case answer.WrittenBytes < len(req.Text):
			note("warning: the command took only %d of %d bytes", answer.WrittenBytes, len(req.Text))
		}
		return a.printLogs(answer.Logs)
	})
	cmd.Flags().BoolVar(&req.Close, "close", false, "end the command's input")
	cmd.Flags().Var(&wait, "wait", "wait this long for the answer (default 10s)")
	return cmd
}
