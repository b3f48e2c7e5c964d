package arguments

import (
	"reflect"
	"time"

	"github.com/cynode-dev/cynode/specs"
)

// Schema is the part of JSON Schema that every MCP client accepts: one type for each
// value, no alternatives and no references.
type Schema struct {
	Type                 string             `json:"type"`
	Format               string             `json:"format,omitempty"`
	Description          string             `json:"description,omitempty"`
	Enum                 []string           `json:"enum,omitempty"`
	Items                *Schema            `json:"items,omitempty"`
	Properties           map[string]*Schema `json:"properties,omitzero"`
	AdditionalProperties *Schema            `json:"additionalProperties,omitempty"`
	Required             []string           `json:"required,omitempty"`
}

// SchemaOf returns the schema of t, with only the fields for which keep returns true.
func SchemaOf(t reflect.Type, keep func(Field) bool) *Schema {
	switch t {
	case reflect.TypeFor[time.Time]():
		return &Schema{Type: "string", Format: "date-time"}
	case reflect.TypeFor[specs.Metadata]():
		return SchemaOf(reflect.TypeFor[map[string]string](), keep)
	case reflect.TypeFor[[]byte]():
		return &Schema{Type: "string", Format: "byte"}
	}
	switch t.Kind() {
	case reflect.Pointer:
		return SchemaOf(t.Elem(), keep)
	case reflect.String:
		return &Schema{Type: "string"}
	case reflect.Bool:
		return &Schema{Type: "boolean"}
	case reflect.Float64:
		return &Schema{Type: "number"}
	case reflect.Slice:
		return &Schema{Type: "array", Items: SchemaOf(t.Elem(), keep)}
	case reflect.Map:
		return &Schema{Type: "object", AdditionalProperties: SchemaOf(t.Elem(), keep)}
	case reflect.Struct:
		schema := &Schema{Type: "object", Properties: map[string]*Schema{}}
		for _, field := range Fields(t) {
			if !keep(field) {
				continue
			}
			property := SchemaOf(field.Type, keep)
			property.Description, property.Enum = field.Doc, field.Enum
			schema.Properties[field.Name] = property
			if field.Required {
				schema.Required = append(schema.Required, field.Name)
			}
		}
		return schema
	default:
		return &Schema{Type: "integer"}
	}
}
