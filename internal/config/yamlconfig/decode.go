package yamlconfig

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"gopkg.in/yaml.v3"

	"github.com/cynode-dev/cynode/internal/api/arguments"
)

const (
	// maxValues bounds what aliases can expand to, and maxDepth how far they can nest.
	maxValues = 20_000
	maxDepth  = 16
	maxNumber = 1 << 40
)

var (
	secretKey = regexp.MustCompile(`(?i)(psk|secret|password|token|api_?key|private_key)$`)
	decimal   = regexp.MustCompile(`^\+?[0-9][0-9_]*(\.[0-9]+)?([eE][+-]?[0-9]+)?$|^\.[0-9]+$`)
	booleans  = map[string]bool{"true": true, "yes": true, "on": true, "false": false, "no": false, "off": false}
)

// Decode fills the struct that into points to, using the struct tags that package arguments reads. Fields that
// the file leaves out keep their values. name is the file's name in messages.
func Decode(name string, data []byte, into any) *Report {
	d := decoder{Report: NewReport(name)}
	root, err := parse(data)
	if err != nil {
		d.Addf("", "%v", err)
		d.unreadable = true
		return d.Report
	}
	d.value(root, reflect.ValueOf(into).Elem(), "", 0)
	return d.Report
}

func parse(data []byte) (*yaml.Node, error) {
	source, err := text(data)
	if err != nil {
		return nil, err
	}
	if json.Valid([]byte(source)) { // JSON allows tabs and \/, which the YAML parser may reject
		source = strings.NewReplacer(`\\`, `\\`, `\/`, "/", "\t", " ").Replace(source)
	}
	var root *yaml.Node
	for documents := yaml.NewDecoder(bytes.NewReader([]byte(source))); ; {
		var document yaml.Node
		switch err := documents.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, errors.New("the file holds no settings; for none, write {}")
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, explainSyntax(err, source)
		case isNull(document.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("line %d: a second document begins; keep one", document.Line)
		default:
			root = document.Content[0]
		}
	}
}

func explainSyntax(err error, source string) error {
	for i, line := range strings.Split(source, "\n") {
		trimmed := strings.TrimLeft(line, " ")
		switch {
		case strings.HasPrefix(trimmed, "\t"), strings.HasPrefix(trimmed, "\u00a0"):
			return fmt.Errorf("line %d is indented with a tab or a no-break space; use plain spaces", i+1)
		case strings.Contains(line, ":\u00a0"):
			return fmt.Errorf("line %d has a no-break space after its colon, as text from a web page may; use a plain space", i+1)
		case strings.HasPrefix(trimmed, "```"):
			return fmt.Errorf("line %d is a Markdown fence; remove it", i+1)
		case strings.HasPrefix(trimmed, "//"):
			return fmt.Errorf("line %d: a comment starts with #, not //", i+1)
		case strings.HasPrefix(trimmed, "- *") && strings.Contains(err.Error(), "alphabetic"):
			return fmt.Errorf("line %d: put quotes around a value that starts with *", i+1)
		}
	}
	return errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
}

func isNull(node *yaml.Node) bool { return node.Tag == "!!null" }

type decoder struct {
	*Report
	values int
}

func (d *decoder) value(node *yaml.Node, target reflect.Value, key string, depth int) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if d.values++; d.values > maxValues || depth > maxDepth {
		d.Addf("", "the file holds more than %d values, or nests deeper than %d", maxValues, maxDepth)
		d.unreadable = true
		return
	}
	if target.Kind() == reflect.Pointer {
		target.Set(reflect.New(target.Type().Elem()))
		target = target.Elem()
	}
	_, isTime := target.Interface().(time.Time)
	switch kind := target.Kind(); {
	case kind == reflect.Slice && node.Kind != yaml.SequenceNode:
		d.Addf(key, "must be a list, as in [a, b]")
	case kind == reflect.Slice:
		target.Set(reflect.MakeSlice(target.Type(), len(node.Content), len(node.Content)))
		for i, item := range node.Content {
			itemKey := fmt.Sprintf("%s[%d]", key, i)
			d.lines[itemKey] = item.Line
			d.value(item, target.Index(i), itemKey, depth+1)
		}
	case kind == reflect.Map, kind == reflect.Struct && !isTime:
		d.mapping(node, target, key, depth)
	case node.Kind != yaml.ScalarNode || isNull(node):
		d.Addf(key, "must be a single value")
	default:
		if want := scalar(strings.TrimSpace(node.Value), target); want != "" {
			d.Addf(key, "%.40q is not %s", node.Value, want)
		}
	}
}

// members returns a mapping's keys and values, alternating. Those merged in with << come first, so that the
// mapping's own override them.
func (d *decoder) members(node *yaml.Node, key string, depth int) (pairs []*yaml.Node) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if node.Kind != yaml.MappingNode || depth > maxDepth {
		d.Addf(key, "must hold keys with values, as in `key: value`")
		return nil
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(node.Content, 2) {
		name := pair[0].Value
		switch {
		case seen[name]:
			d.lines[join(key, name)] = pair[0].Line
			d.Addf(join(key, name), "is given twice; keep one")
		case pair[0].Tag == "!!merge":
			pairs = append(d.members(pair[1], key, depth+1), pairs...)
		default:
			pairs = append(pairs, pair...)
		}
		seen[name] = true
	}
	return pairs
}

func join(section, name string) string { return strings.TrimPrefix(section+"."+name, ".") }

func (d *decoder) mapping(node *yaml.Node, target reflect.Value, section string, depth int) {
	var fields []arguments.Field
	if target.Kind() == reflect.Map {
		target.Set(reflect.MakeMap(target.Type()))
	} else {
		fields = arguments.Fields(target.Type())
	}
	given := map[string]bool{}
	for pair := range slices.Chunk(d.members(node, section, depth), 2) {
		name, key := pair[0].Value, join(section, pair[0].Value)
		i := slices.IndexFunc(fields, func(f arguments.Field) bool { return f.Name == name })
		if i >= 0 && isNull(pair[1]) {
			// A null list is ambiguous: an absent allowlist allows everything, and an empty one allows nothing.
			if fields[i].Type.Kind() == reflect.Slice {
				d.lines[key] = pair[0].Line
				d.Addf(key, "has no value; write [] for an empty list, or remove the key")
			}
			continue
		}
		d.lines[key], given[name] = pair[0].Line, true
		switch {
		case i >= 0:
			d.field(pair[1], target.FieldByIndex(fields[i].Index), fields[i], key, depth)
		case secretKey.MatchString(name):
			d.Addf(key, "a secret must not be written here; keep it in a file or an environment variable, and name that by a key ending in _file or _env")
		case target.Kind() == reflect.Map:
			value := reflect.New(target.Type().Elem()).Elem()
			d.value(pair[1], value, key, depth+1)
			target.SetMapIndex(reflect.ValueOf(name), value)
		default:
			d.unknown(key, name, fields)
		}
	}
	for _, field := range fields {
		if field.Required && !given[field.Name] {
			d.Addf(join(section, field.Name), "is required; add it")
		}
	}
}

func (d *decoder) unknown(key, name string, fields []arguments.Field) {
	var names []string
	for _, field := range fields {
		names = append(names, field.Name)
	}
	if nearest := Nearest(name, names); nearest != "" {
		d.Addf(key, "unknown key; did you mean %s?", nearest)
	} else {
		d.Addf(key, "unknown key; check its indentation, as the keys here are %s", strings.Join(names, ", "))
	}
}

func (d *decoder) field(node *yaml.Node, target reflect.Value, field arguments.Field, key string, depth int) {
	d.value(node, target, key, depth+1)
	if field.Enum == nil {
		return
	}
	choice := strings.ReplaceAll(strings.ToLower(target.String()), "-", "_")
	if !slices.Contains(field.Enum, choice) {
		d.Addf(key, "%.40q is not one of %s", target.String(), strings.Join(field.Enum, ", "))
	}
	target.SetString(choice)
}

// scalar sets target from text. If text is invalid, it returns a description of what was expected.
func scalar(text string, target reflect.Value) (want string) {
	switch target.Kind() {
	case reflect.String:
		target.SetString(text)
	case reflect.Bool:
		value, ok := booleans[strings.ToLower(text)]
		if target.SetBool(value); !ok {
			return "true or false"
		}
	case reflect.Struct:
		moment, err := time.Parse(time.RFC3339, text)
		if target.Set(reflect.ValueOf(moment.UTC())); err != nil {
			return "a time such as 2030-01-31T12:00:00Z"
		}
	default:
		number, err := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
		switch {
		case err != nil || !decimal.MatchString(text) || number > maxNumber:
			return "a number from 0 up, in plain digits with no unit"
		case target.CanFloat():
			target.SetFloat(number)
		case number != math.Trunc(number):
			return "a whole number"
		default:
			target.SetInt(int64(number))
		}
	}
	return ""
}
