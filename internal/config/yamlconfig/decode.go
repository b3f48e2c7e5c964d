package yamlconfig

import (
	"errors"
	"fmt"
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
//
// A key with no value is a problem, because it may be a restriction that was lost in editing or templating.
// The exceptions are sections, and the keys in mayBeBlank, where "logging" stands for that whole section.
func Decode(name string, data []byte, into any, mayBeBlank ...string) *Report {
	d := decoder{Report: NewReport(name), mayBeBlank: mayBeBlank}
	root, err := parse(data)
	if errors.Is(err, errNoSettings) {
		err = fmt.Errorf("%w; %s", err, adviceForEmptyFile(reflect.TypeOf(into).Elem()))
	}
	if err != nil {
		d.Addf("", "%v", err)
		d.unreadable = true
		return d.Report
	}
	d.value(root, reflect.ValueOf(into).Elem(), "", 0)
	return d.Report
}

func isNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }

type decoder struct {
	*Report
	mayBeBlank []string
	values     int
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
			d.blank(key, pair[0].Line, fields[i])
			continue
		}
		d.lines[key], given[name] = pair[0].Line, true
		switch {
		case i >= 0:
			d.field(pair[1], target.FieldByIndex(fields[i].Index), fields[i], key, depth)
		case secretKey.MatchString(name):
			d.secret(key, name, fields)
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

// secret refuses an unknown key that looks like a secret's. Its advice names only keys that the section has.
func (d *decoder) secret(key, name string, fields []arguments.Field) {
	var indirect []string
	for _, field := range fields {
		if stem, ok := strings.CutSuffix(strings.Replace(field.Name, "_env", "_file", 1), "_file"); ok && secretKey.MatchString(stem) {
			indirect = append(indirect, field.Name)
		}
	}
	switch {
	case indirect != nil:
		d.Addf(key, "a secret must not be written here; keep it elsewhere, and name that by %s", strings.Join(indirect, " or "))
	case fields == nil:
		d.Addf(key, "a secret must not be written here; remove the key")
	default:
		d.unknown(key, name, fields)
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
		if target.Kind() == reflect.String && target.IsZero() && !field.Required && !d.isHarmless(key) {
			d.Warnf(key, "is empty, so it restricts nothing; give it a value, or remove the key")
		}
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
