package inferenceproxy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const maxFields = 128

// object is a JSON object whose values are kept exactly as sent. Field names are matched the way Ollama's
// decoder, encoding/json, matches them: after unescaping, and ignoring case.
type object []field

type field struct {
	name  string
	value json.RawMessage
}

// valueLength measures a JSON value without copying it.
type valueLength int

func (n *valueLength) UnmarshalJSON(value []byte) error {
	*n = valueLength(len(value))
	return nil
}

// parseObject leaves out the fields named in drop. It refuses other repeated names, which
// two decoders might read differently.
func parseObject(data []byte, drop ...string) (object, error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	if token, err := decoder.Token(); err != nil || token != json.Delim('{') {
		return nil, errors.New("it is not a JSON object")
	}
	// The decoder's own messages quote the input, which may be a prompt.
	malformed := func() error { return fmt.Errorf("its JSON is malformed after byte %d", decoder.InputOffset()) }
	var parsed object
	for count := 1; decoder.More(); count++ {
		token, err := decoder.Token()
		name, isName := token.(string)
		var length valueLength
		if err != nil || !isName || decoder.Decode(&length) != nil {
			return nil, malformed()
		}
		switch {
		case count > maxFields:
			return nil, fmt.Errorf("it has more than %d fields", maxFields)
		case len(name) > maxNameBytes:
			return nil, fmt.Errorf("a field's name is longer than %d bytes", maxNameBytes)
		case slices.ContainsFunc(drop, func(dropped string) bool { return strings.EqualFold(dropped, name) }):
			continue
		case parsed.index(name) >= 0:
			return nil, fmt.Errorf("the field %q is repeated", name)
		}
		end := decoder.InputOffset()
		parsed = append(parsed, field{name, data[end-int64(length) : end]})
	}
	if token, err := decoder.Token(); err != nil || token != json.Delim('}') {
		return nil, malformed()
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("more follows its JSON object")
	}
	return parsed, nil
}

func (o object) index(name string) int {
	return slices.IndexFunc(o, func(f field) bool { return strings.EqualFold(f.name, name) })
}

// get returns nil for a field that is absent or null.
func (o object) get(name string) json.RawMessage {
	if i := o.index(name); i >= 0 && string(o[i].value) != "null" {
		return o[i].value
	}
	return nil
}

// text returns "" for a field that is absent or null, and false for one that is not a string.
func (o object) text(name string) (text string, isText bool) {
	value := o.get(name)
	isText = value == nil || json.Unmarshal(value, &text) == nil
	return text, isText
}

func (o *object) remove(names ...string) {
	for _, name := range names {
		if i := o.index(name); i >= 0 {
			*o = slices.Delete(*o, i, i+1)
		}
	}
}

func (o *object) set(name string, value json.RawMessage) {
	if i := o.index(name); i >= 0 {
		(*o)[i].value = value
		return
	}
	*o = append(*o, field{name, value})
}

func (o object) encode() []byte {
	size := len("{}")
	for _, f := range o {
		size += len(f.name) + len(`"":,`) + len(f.value)
	}
	encoded := append(make([]byte, 0, size), '{')
	for i, f := range o {
		if i > 0 {
			encoded = append(encoded, ',')
		}
		name, _ := json.Marshal(f.name) // strings always encode
		encoded = append(append(append(encoded, name...), ':'), f.value...)
	}
	return append(encoded, '}')
}

// splitList returns at most so many of a list's first values. data must be valid JSON.
func splitList(data []byte, most int) (values []json.RawMessage, isList bool) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	if token, err := decoder.Token(); err != nil || token != json.Delim('[') {
		return nil, false
	}
	for decoder.More() && len(values) < most {
		var length valueLength
		if decoder.Decode(&length) != nil {
			return nil, false
		}
		end := decoder.InputOffset()
		values = append(values, data[end-int64(length):end])
	}
	return values, true
}

// encodeList keeps the values exactly as they are, which json.Marshal does not.
func encodeList(values []json.RawMessage) json.RawMessage {
	encoded := []byte{'['}
	for i, value := range values {
		if i > 0 {
			encoded = append(encoded, ',')
		}
		encoded = append(encoded, value...)
	}
	return append(encoded, ']')
}
