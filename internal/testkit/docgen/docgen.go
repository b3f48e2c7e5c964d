// Package docgen lets tests hold documents against the code that they describe. With
// CYNODE_UPDATE=1 the tests rewrite the documents in place of failing.
package docgen

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/arguments"
)

// Golden checks that the file at path holds want.
func Golden(t testing.TB, path, want string) {
	t.Helper()
	if got, _ := os.ReadFile(path); string(got) == want {
		return
	}
	if os.Getenv("CYNODE_UPDATE") != "1" {
		t.Fatalf("%s is out of date; run `make docs`", path)
	}
	if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
		t.Fatal(err)
	}
}

// Section checks the part of a page between <!-- begin NAME --> and <!-- end NAME -->.
func Section(t testing.TB, path, name, want string) {
	t.Helper()
	page, err := os.ReadFile(path)
	begin, end := "<!-- begin "+name+" -->\n", "<!-- end "+name+" -->"
	before, rest, begun := strings.Cut(string(page), begin)
	_, after, ended := strings.Cut(rest, end)
	if !begun || !ended {
		t.Fatalf("%s has no section %q (%v)", path, name, err)
	}
	Golden(t, path, before+begin+want+end+after)
}

func all(arguments.Field) bool { return true }

// KeyTable describes every key of a struct as a Markdown table.
func KeyTable(of any) string {
	return "| Key | Type | Meaning |\n| --- | --- | --- |\n" + keyRows(reflect.TypeOf(of), "")
}

func keyRows(t reflect.Type, prefix string) (rows string) {
	for _, field := range arguments.Fields(t) {
		schema, inner, key := arguments.SchemaOf(field.Type, all), field.Type, prefix+field.Name
		if schema.Properties == nil || field.Doc != "" {
			rows += fmt.Sprintf("| `%s` | %s | %s |\n", key, TypeText(field), Cell(field.Doc))
		}
		if schema.Items != nil {
			schema, key = schema.Items, key+"[]"
		}
		if schema.Properties != nil {
			if inner.Kind() != reflect.Struct {
				inner = inner.Elem()
			}
			rows += keyRows(inner, key+".")
		}
	}
	return rows
}

// TypeText says what a field holds, and whether it is required.
func TypeText(field arguments.Field) string {
	schema := arguments.SchemaOf(field.Type, all)
	text := schema.Type
	switch {
	case field.Enum != nil:
		text = "`" + strings.Join(field.Enum, "`, `") + "`"
	case schema.Items != nil:
		text = "list of " + schema.Items.Type + "s"
	}
	if field.Required {
		text += ", required"
	}
	return text
}

// Cell keeps text as it is inside a Markdown table.
func Cell(text string) string { return strings.NewReplacer("*", `\*`, "|", `\|`).Replace(text) }

// strictSchema is a schema for editors, in which an unknown key is a mistake.
type strictSchema struct {
	Dialect string `json:"$schema,omitempty"`
	Title   string `json:"title,omitempty"`
	*arguments.Schema
	Items      *strictSchema            `json:"items,omitempty"`
	Properties map[string]*strictSchema `json:"properties,omitempty"`
	// Others is false or a schema.
	Others any `json:"additionalProperties,omitempty"`
}

func strict(schema *arguments.Schema) *strictSchema {
	if schema == nil {
		return nil
	}
	s := &strictSchema{Schema: schema, Items: strict(schema.Items), Properties: map[string]*strictSchema{}}
	for name, property := range schema.Properties {
		s.Properties[name], s.Others = strict(property), false
	}
	return s
}

// FileSchema is the JSON Schema of a configuration file's struct.
func FileSchema(title string, of any) string {
	schema := strict(arguments.SchemaOf(reflect.TypeOf(of), all))
	schema.Dialect, schema.Title = "http://json-schema.org/draft-07/schema#", title
	encoded, _ := json.MarshalIndent(schema, "", "  ") // plain fields cannot fail
	return string(encoded) + "\n"
}
