// Package arguments reads a call's arguments into a struct, and describes such structs as JSON Schemas. It
// accepts loose input that has only one meaning, such as "5" for 5, and rejects ambiguous input.
package arguments

import (
	"reflect"
	"strings"
	"sync"
)

// Field is one JSON member of a struct.
type Field struct {
	Name     string
	Doc      string
	Enum     []string
	Required bool
	// NotForModels keeps the field out of MCP schemas.
	NotForModels bool
	Type         reflect.Type
	Index        []int

	mayBeEmpty bool
}

var fieldsByType sync.Map

// Fields lists a struct's members, those of embedded structs included.
func Fields(t reflect.Type) []Field {
	if cached, ok := fieldsByType.Load(t); ok {
		fields, _ := cached.([]Field)
		return fields
	}
	var fields []Field
	for _, f := range reflect.VisibleFields(t) {
		name, options, _ := strings.Cut(f.Tag.Get("json"), ",")
		if name == "" || name == "-" {
			continue
		}
		field := Field{
			Name: name, Doc: f.Tag.Get("doc"), Required: options == "", NotForModels: f.Tag.Get("mcp") == "-",
			Type: f.Type, Index: f.Index, mayBeEmpty: f.Tag.Get("empty") != "",
		}
		if enum := f.Tag.Get("enum"); enum != "" {
			field.Enum = strings.Split(enum, ",")
		}
		fields = append(fields, field)
	}
	fieldsByType.Store(t, fields)
	return fields
}
