package mcp

import (
	"encoding/json"
	"reflect"
	"strings"
	"sync"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/mcp/internal/toolresult"
)

var tools = sync.OnceValue(func() (all []mcpgo.Tool) {
	for _, op := range operations.Tools() {
		all = append(all, toolOf(op))
	}
	return all
})

func toolOf(op *operations.Operation) mcpgo.Tool {
	forModels := func(field arguments.Field) bool { return !field.NotForModels }
	// Clients check a failure against the output schema too, so it requires nothing.
	output := arguments.SchemaOf(op.Result, forModels)
	output.Required = nil
	output.Properties["error"] = arguments.SchemaOf(reflect.TypeFor[toolresult.Error](), forModels)

	tool := mcpgo.Tool{Name: op.Tool, Description: op.Description, Annotations: mcpgo.ToolAnnotation{
		Title:           strings.NewReplacer("sandbox.", "Sandbox: ", "_", " ").Replace(op.Tool),
		ReadOnlyHint:    new(op.Effect == operations.Reads),
		DestructiveHint: new(op.Effect == operations.Replaces || op.Effect == operations.Acts),
		IdempotentHint:  new(op.Effect == operations.Reads || op.Effect == operations.Replaces),
		OpenWorldHint:   new(op.OpenWorld),
	}}
	tool.RawInputSchema, _ = json.Marshal(arguments.SchemaOf(op.Request, forModels)) // plain fields cannot fail
	tool.RawOutputSchema, _ = json.Marshal(output)
	return tool
}
