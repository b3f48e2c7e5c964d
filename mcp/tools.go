package mcp

import (
	"encoding/json"
	"reflect"
	"strings"
	"sync"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/args"
	"github.com/cynode-dev/cynode/internal/ops"
	"github.com/cynode-dev/cynode/specs"
)

var tools = sync.OnceValue(func() (all []mcpgo.Tool) {
	for _, op := range ops.Tools() {
		all = append(all, toolOf(op))
	}
	return all
})

func toolOf(op *ops.Op) mcpgo.Tool {
	forModels := func(field args.Field) bool { return !field.NotForModels }
	// Clients check a failure against the output schema too, so it requires nothing.
	output := args.SchemaOf(op.Result, forModels)
	output.Required = nil
	output.Properties["error"] = args.SchemaOf(reflect.TypeFor[specs.Error](), forModels)

	tool := mcpgo.Tool{Name: op.Tool, Description: op.Description, Annotations: mcpgo.ToolAnnotation{
		Title:           strings.NewReplacer("sandbox.", "Sandbox: ", "_", " ").Replace(op.Tool),
		ReadOnlyHint:    new(op.Effect == ops.Reads),
		DestructiveHint: new(op.Effect == ops.Replaces || op.Effect == ops.Acts),
		IdempotentHint:  new(op.Effect == ops.Reads || op.Effect == ops.Replaces),
		OpenWorldHint:   new(op == ops.Exec || op == ops.Run), // a command may have egress
	}}
	tool.RawInputSchema, _ = json.Marshal(args.SchemaOf(op.Request, forModels)) // plain fields cannot fail
	tool.RawOutputSchema, _ = json.Marshal(output)
	return tool
}
