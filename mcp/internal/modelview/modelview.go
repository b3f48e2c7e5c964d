// Package modelview serves the tools as a model needs them: with results that no client cuts and no model's API
// rejects, and that say how to get what they leave out.
package modelview

import (
	"context"
	"strings"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/mcp/internal/toolresult"
	"github.com/cynode-dev/cynode/specs"
)

// placeWait leaves a create time to finish within the minute after which some clients give up, progress or not.
const placeWait = 45 * time.Second

type result = *mcpgo.CallToolResult

// view serves a tool whose defaults or whose result differ in this profile. It runs inside the gate.
type view func(context.Context, specs.Service, arguments.Values) (result, error)

var views = map[*operations.Operation]view{
	operations.Create.Operation:        create,
	operations.Exec.Operation:          reading(operations.Exec, exec),
	operations.RunCode.Operation:       reading(operations.RunCode, runCode),
	operations.SendInput.Operation:     reading(operations.SendInput, sendInput),
	operations.Run.Operation:           reading(operations.Run, run),
	operations.StreamLogs.Operation:    reading(operations.StreamLogs, streamLogs),
	operations.GetFile.Operation:       reading(operations.GetFile, getFile),
	operations.ListFiles.Operation:     listFiles,
	operations.SearchFiles.Operation:   searchFiles,
	operations.List.Operation:          reading(operations.List, listSandboxes),
	operations.ListSnapshots.Operation: reading(operations.ListSnapshots, listSnapshots),
}

// reading makes a view of a function that needs only the checked request.
func reading[Req, Res any](
	op operations.Unary[Req, Res], serve func(context.Context, specs.Service, Req) (result, error),
) view {
	return func(ctx context.Context, service specs.Service, values arguments.Values) (result, error) {
		req, err := op.Read(values)
		if err != nil {
			return nil, err
		}
		return serve(ctx, service, req)
	}
}

// Name returns a tool's name in this profile. Several models' APIs reject a dot.
func Name(op *operations.Operation) string { return strings.ReplaceAll(op.Tool, ".", "_") }

// Invoke passes a call through gate to service.
func Invoke(ctx context.Context, gate operations.Gate, service specs.Service, call operations.Call) (shown result, err error) {
	ctx = callctx.Preferred.With(ctx, callctx.Preferences{Bash: true, UntilPrompt: true, PlaceWait: placeWait})
	if serve, special := views[call.Operation]; special {
		err = gate.Pass(ctx, service, call, func() error {
			shown, err = serve(ctx, service, call.Values)
			return err
		})
		return shown, err
	}
	value, err := gate.Invoke(ctx, service, call)
	if err != nil {
		return nil, err
	}
	return whole(value)
}

func create(ctx context.Context, service specs.Service, values arguments.Values) (result, error) {
	req, err := operations.Create.Read(values)
	if err != nil {
		return nil, err
	}
	if !values.Has("wait_seconds") {
		req.WaitSeconds = placeWait.Seconds()
	}
	sandbox, err := service.Create(ctx, req)
	if err != nil {
		return nil, err
	}
	return whole(sandbox)
}

// Failure is toolresult.Failure within the limit. A message may quote a long path, before or after its cause.
func Failure(err *specs.Error) result {
	return largest(len(err.Message), resultBytes, func(size int) result {
		message, _ := excerpt([]byte(err.Message), int64(len(err.Message)), size)
		return toolresult.Failure(&specs.Error{Code: err.Code, Message: string(message)})
	})
}
