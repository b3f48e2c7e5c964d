package mcp

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/docgen"
)

func TestDocsToolReference(t *testing.T) {
	var page strings.Builder
	for _, op := range operations.Tools() {
		fmt.Fprintf(&page, "\n### %s\n\n%s\n\n| Argument | Type | Meaning |\n| --- | --- | --- |\n", op.Tool, op.Description)
		for _, field := range arguments.Fields(op.Request) {
			if !field.NotForModels {
				fmt.Fprintf(&page, "| `%s` | %s | %s |\n", field.Name, docgen.TypeText(field), docgen.Cell(field.Doc))
			}
		}
		var results []string
		for _, field := range arguments.Fields(op.Result) {
			if !field.NotForModels {
				results = append(results, field.Name)
			}
		}
		fmt.Fprintf(&page, "\nResult: `%s`. REST: `%s %s`.\n", strings.Join(results, "`, `"), op.Method, op.Path)
	}
	docgen.Section(t, "../docs/tools.md", "tools", page.String())
}

func checkSchema(t *testing.T, where string, schema *arguments.Schema) {
	t.Helper()
	if schema.Type == "" || schema.Format != "" && strings.HasSuffix(where, "input") || (schema.Type == "array") != (schema.Items != nil) {
		t.Errorf("%s: some clients reject %+v", where, schema)
	}
	for name, property := range schema.Properties {
		checkSchema(t, name+" of "+where, property)
	}
	if schema.Items != nil {
		checkSchema(t, "items of "+where, schema.Items)
	}
}

func TestSchemasSuitEveryClient(t *testing.T) {
	size := 0
	for _, tool := range tools() {
		var input, output arguments.Schema
		for raw, into := range map[string]*arguments.Schema{string(tool.RawInputSchema): &input, string(tool.RawOutputSchema): &output} {
			// Type lists, oneOf, anyOf and $ref have no place in arguments.Schema.
			decoder := json.NewDecoder(strings.NewReader(raw))
			decoder.DisallowUnknownFields()
			if err := decoder.Decode(into); err != nil || into.Type != "object" {
				t.Fatalf("%s: %v", tool.Name, err)
			}
		}
		checkSchema(t, tool.Name+" input", &input)
		checkSchema(t, tool.Name+" output", &output)
		if len(output.Required) > 0 || output.Properties["error"] == nil {
			t.Errorf("%s: the output schema does not admit a failure", tool.Name)
		}
		size += len(tool.Description) + len(tool.RawInputSchema)
	}
	if size > 600*len(tools()) {
		t.Errorf("the tools take %d bytes of a small model's context", size)
	}
}
