package arguments

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/specs"
)

// Values is a call's arguments by name, each still raw JSON.
type Values map[string]json.RawMessage

// Parse splits a JSON object into its members. Empty input counts as an empty object.
func Parse(object []byte) (Values, error) {
	var values Values
	object = bytes.TrimSpace(bytes.TrimPrefix(object, []byte("\uFEFF")))
	if len(object) > 0 {
		object = unquoted(object)
		if err := CallShape.Check("the request", object); err != nil {
			return Values{}, specs.Errorf(specs.CodeInvalidArgument, "%v", err)
		}
		if err := json.Unmarshal(object, &values); err != nil {
			return Values{}, specs.Errorf(specs.CodeInvalidArgument, "the arguments must be a JSON object in UTF-8: %v", err)
		}
	}
	if values == nil {
		values = Values{}
	}
	return values, nil
}

// Set adds an argument as a JSON string. Decode converts it to the field's type.
func (v Values) Set(name, text string) { v[name], _ = json.Marshal(text) }

// Text returns an argument if it is a string.
func (v Values) Text(name string) (text string) {
	_ = json.Unmarshal(v[name], &text)
	return text
}

// Has reports whether an argument is given. As in Decode, null and "" count as absent.
func (v Values) Has(name string) bool {
	raw := v[name]
	return len(raw) > 0 && string(raw) != "null" && string(raw) != `""`
}

// Decode fills the struct that into points to.
func (v Values) Decode(into any) error {
	if err := v.decodeStruct(reflect.ValueOf(into).Elem(), ""); err != nil {
		return specs.Errorf(specs.CodeInvalidArgument, "%v", err)
	}
	return nil
}

func (v Values) decodeStruct(target reflect.Value, prefix string) error {
	fields := Fields(target.Type())
	for name := range v {
		if !slices.ContainsFunc(fields, func(f Field) bool { return f.Name == name }) {
			return unknownArgument(prefix+name, fields)
		}
	}
	for _, field := range fields {
		name, raw, value := prefix+field.Name, v[field.Name], target.FieldByIndex(field.Index)
		if givenEmpty := field.mayBeEmpty && string(raw) == `""`; !givenEmpty && !v.Has(field.Name) {
			if field.Required {
				return fmt.Errorf("%s is required", name)
			}
			continue
		}
		if err := decode(raw, value, name); err != nil {
			return err
		}
		if field.Enum != nil {
			choice := strings.ToLower(value.String())
			if !slices.Contains(field.Enum, choice) {
				return mismatch(name, "one of "+strings.Join(field.Enum, ", "), raw)
			}
			value.SetString(choice)
		}
	}
	return nil
}

func unknownArgument(name string, fields []Field) error {
	var known []string
	for _, field := range fields {
		if !field.NotForModels {
			known = append(known, field.Name)
		}
	}
	return fmt.Errorf("unknown argument %.80q; the arguments are %s", name, strings.Join(known, ", "))
}

func mismatch(name, want string, raw []byte) error {
	return fmt.Errorf("%s must be %s, not %.60s", name, want, raw)
}

// unquoted returns the content of a JSON string, and any other value unchanged. Many clients send numbers,
// lists and objects as strings.
func unquoted(raw []byte) []byte {
	var text textBytes
	if raw[0] == '"' && json.Unmarshal(raw, &text) == nil {
		return bytes.TrimSpace(text)
	}
	return raw
}

// textBytes takes a JSON string's content with one copy fewer than a string would need.
type textBytes []byte

func (t *textBytes) UnmarshalText(text []byte) error {
	*t = bytes.Clone(text)
	return nil
}

// split decodes a list or an object into its raw items. Parse has not counted those that came inside a string.
func split(raw []byte, name string, items any) (ok bool, err error) {
	raw = unquoted(raw)
	if err := CallShape.Check(name, raw); err != nil {
		return false, err
	}
	return json.Unmarshal(raw, items) == nil, nil
}

func decode(raw []byte, target reflect.Value, name string) error {
	switch special := target.Addr().Interface().(type) {
	case *[]byte:
		return require(json.Unmarshal(raw, special) == nil, name, "base64", raw)
	case *time.Time:
		return require(json.Unmarshal(raw, special) == nil, name, "an RFC 3339 time", raw)
	case *specs.Metadata:
		var pairs map[string]string
		err := decodeObject(raw, reflect.ValueOf(&pairs).Elem(), name)
		*special = specs.NewMetadata(pairs)
		return err
	case *specs.Mode: // only a string is accepted: the number 420 could be meant as decimal or octal
		return require(json.Unmarshal(raw, special) == nil, name, `a string of octal digits such as "0644"`, raw)
	}
	switch target.Kind() {
	case reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		return decode(raw, target.Elem(), name)
	case reflect.String:
		if raw[0] == '"' {
			return json.Unmarshal(raw, target.Addr().Interface())
		}
		target.SetString(string(raw))
		return require(!strings.ContainsRune("{[n", rune(raw[0])), name, "a string", raw)
	case reflect.Bool:
		word := strings.ToLower(string(unquoted(raw)))
		target.SetBool(word == "true")
		return require(word == "true" || word == "false", name, "true or false", raw)
	case reflect.Slice:
		return decodeList(raw, target, name)
	case reflect.Map, reflect.Struct:
		return decodeObject(raw, target, name)
	default:
		return decodeNumber(raw, target, name)
	}
}

func require(ok bool, name, want string, raw []byte) error {
	if ok {
		return nil
	}
	return mismatch(name, want, raw)
}

func decodeNumber(raw []byte, target reflect.Value, name string) error {
	text := unquoted(raw)
	number, err := strconv.ParseFloat(string(text), 64)
	if err != nil || !json.Valid(text) || number < 0 || number > 1<<53 {
		return mismatch(name, "a number from 0 to 2^53", raw)
	}
	if target.CanFloat() {
		target.SetFloat(number)
		return nil
	}
	target.SetInt(int64(number))
	return require(number == math.Trunc(number), name, "a whole number", raw)
}

func decodeList(raw []byte, target reflect.Value, name string) error {
	var items []json.RawMessage
	if ok, err := split(raw, name, &items); !ok {
		return cmp.Or(err, mismatch(name, "a list", raw))
	}
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		if err := decode(item, target.Index(i), fmt.Sprintf("%s[%d]", name, i)); err != nil {
			return err
		}
	}
	return nil
}

func decodeObject(raw []byte, target reflect.Value, name string) error {
	var members Values
	if ok, err := split(raw, name, &members); !ok {
		// The value is left out of the error, because env may hold secrets.
		return cmp.Or(err, fmt.Errorf("%s must be an object", name))
	}
	if target.Kind() == reflect.Struct {
		return members.decodeStruct(target, name+".")
	}

	target.Set(reflect.MakeMap(target.Type()))
	for _, key := range slices.Sorted(maps.Keys(members)) {
		value := reflect.New(target.Type().Elem()).Elem()
		if err := decode(members[key], value, fmt.Sprintf("%s.%.80s", name, key)); err != nil {
			return err
		}
		target.SetMapIndex(reflect.ValueOf(key), value)
	}
	return nil
}
