package modelview

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/operations"
)

// common holds the tools that most tasks need, each with the optional arguments that they need. The list is sent
// with every prompt, and a local model has little context. Whatever is left out can still be called.
var common = map[*operations.Operation]string{
	operations.Create.Operation:      "image env cpu_cores memory_mb ttl_seconds network allowed_domains allow_root model wait_seconds",
	operations.Exec.Operation:        "command stdin tty cwd timeout_seconds wait_seconds",
	operations.Run.Operation:         "language image timeout_seconds",
	operations.StreamLogs.Operation:  "exec_id cursor wait_seconds",
	operations.SendInput.Operation:   "text close wait_seconds",
	operations.RunCode.Operation:     "language context timeout_seconds",
	operations.Kill.Operation:        "",
	operations.PutFile.Operation:     "encoding",
	operations.GetFile.Operation:     "offset start_line max_lines",
	operations.EditFile.Operation:    "replace_all",
	operations.SearchFiles.Operation: "path glob ignore_case context_lines",
	operations.ListFiles.Operation:   "path glob",
	operations.List.Operation:        "cursor",
	operations.Destroy.Operation:     "",
	operations.ExposePort.Operation:  "",
}

var outputBytesDoc = fmt.Sprintf("Most bytes per stream. Default: what fits in %d bytes in all; at most %d.",
	resultBytes/2, raisedResultBytes/2)

// reworded holds the descriptions that would be wrong in this profile, by TOOL or TOOL(ARGUMENT).
var reworded = map[string]string{
	"sandbox.create(wait_seconds)":          fmt.Sprintf("If there is no room, queue for up to this long. Default %g.", placeWait.Seconds()),
	"sandbox.exec(command)":                 "Shell command, run by bash if the image has it, else by sh.",
	"sandbox.exec(shell)":                   "The shell that runs command. Default: bash if the image has it.",
	"sandbox.run_code(max_output_bytes)":    outputBytesDoc,
	"sandbox.write_stdin(max_output_bytes)": outputBytesDoc,
	"sandbox.exec(max_output_bytes)":        outputBytesDoc,
	"sandbox.stream_logs(max_output_bytes)": outputBytesDoc,
	"sandbox.get_file": "Read a page of a text file, or look at a picture. " +
		"If truncated, call again with offset set to next_offset.",
	"sandbox.get_file(max_bytes)": fmt.Sprintf("Most bytes to read. Default: what fits in %d bytes; at most %d.",
		resultBytes/2, raisedResultBytes/2),
}

// Describe rewrites the tool of op for this profile, and reports whether it is listed. all lists every tool, with
// every argument.
func Describe(op *operations.Operation, tool mcpgo.Tool, all bool) (_ mcpgo.Tool, listed bool) {
	optional, isCommon := common[op]
	if !isCommon && !all {
		return tool, false
	}
	input := arguments.SchemaOf(op.Request, func(field arguments.Field) bool { return !field.NotForModels })
	for name, property := range input.Properties {
		if !all && !slices.Contains(input.Required, name) && !slices.Contains(strings.Fields(optional), name) {
			delete(input.Properties, name)
		}
		property.Description = cmp.Or(reworded[op.Tool+"("+name+")"], property.Description)
	}
	if op == operations.ListFiles.Operation || op == operations.SearchFiles.Operation {
		added := arguments.SchemaOf(reflect.TypeFor[filesPage](), func(arguments.Field) bool { return true })
		maps.Copy(input.Properties, added.Properties)
	}
	tool.Description = cmp.Or(reworded[op.Tool], tool.Description)
	tool.RawInputSchema, _ = json.Marshal(input) // plain fields cannot fail
	// A client that is given an output schema rejects a result with no structured content, such as a picture.
	tool.RawOutputSchema = nil
	return tool, true
}
