package yamlconfig

import (
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/arguments"
)

var listIndex = regexp.MustCompile(`\[\d+\]`)

func (d *decoder) isHarmless(key string) bool {
	key = listIndex.ReplaceAllString(key, "")
	return slices.ContainsFunc(d.mayBeBlank, func(harmless string) bool {
		return key == harmless || strings.HasPrefix(key, harmless+".")
	})
}

// blank judges a key that has no value. If it is accepted, it counts as absent.
func (d *decoder) blank(key string, line int, field arguments.Field) {
	held := field.Type
	if held.Kind() == reflect.Pointer {
		held = held.Elem()
	}
	// A blank section can only mean that it has no keys. A blank list has two meanings: an absent allowlist
	// allows everything, and an empty one allows nothing.
	if !field.Required && (isSection(held) || (held.Kind() != reflect.Slice && d.isHarmless(key))) {
		return
	}
	advice := "write " + wanted(held, field)
	if !field.Required {
		advice += ", or remove the key"
	}
	if !field.Required && held.Kind() != reflect.Slice {
		d.blanks = append(d.blanks, key)
	}
	d.lines[key] = line
	d.Addf(key, "has no value; %s", advice)
}

// TolerateBlanks turns the errors about optional keys with no value into warnings, and has those keys count as
// absent. The first release accepted such files, so a daemon must still start with them.
func (r *Report) TolerateBlanks() {
	r.problems = slices.DeleteFunc(r.problems, func(p problem) bool {
		blank := slices.Contains(r.blanks, p.key)
		if blank {
			r.Warnf(p.key, "%s; until then it takes its default", p.text)
			delete(r.lines, p.key)
		}
		return blank
	})
}

func isSection(t reflect.Type) bool {
	return t.Kind() == reflect.Map || (t.Kind() == reflect.Struct && t != reflect.TypeFor[time.Time]())
}

func wanted(held reflect.Type, field arguments.Field) string {
	switch kind := held.Kind(); {
	case field.Enum != nil:
		return "one of " + strings.Join(field.Enum, ", ")
	case isSection(held):
		return "its keys below it, indented"
	case kind == reflect.Slice && field.Required:
		return "a list with at least one item"
	case kind == reflect.Slice:
		return "[] for an empty list"
	case kind == reflect.Bool:
		return "true or false"
	case kind == reflect.String, kind == reflect.Struct:
		return "one"
	}
	return "a number"
}

func adviceForEmptyFile(document reflect.Type) string {
	if keys := requiredKeys(document, ""); keys != nil {
		return "it needs " + strings.Join(keys, ", ")
	}
	return "for none, write {}"
}

func requiredKeys(section reflect.Type, prefix string) (keys []string) {
	for _, field := range arguments.Fields(section) {
		switch key := join(prefix, field.Name); {
		case field.Required && field.Type.Kind() == reflect.Struct:
			keys = append(keys, requiredKeys(field.Type, key)...)
		case field.Required:
			keys = append(keys, key)
		}
	}
	return keys
}
