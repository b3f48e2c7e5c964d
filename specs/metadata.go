package specs

import "encoding/json"

// Metadata is the names and values with which a caller marks a sandbox. In JSON it is an object of strings. It is
// not a map, so that the structs that hold it can be compared with ==. The zero value is empty.
type Metadata struct{ encoded string }

// NewMetadata makes Metadata from a map.
func NewMetadata(pairs map[string]string) Metadata {
	if len(pairs) == 0 {
		return Metadata{}
	}
	encoded, _ := json.Marshal(pairs) // strings cannot fail, and the names come sorted
	return Metadata{string(encoded)}
}

// Map returns a copy of the names and values, or nil if there are none.
func (m Metadata) Map() (pairs map[string]string) {
	_ = json.Unmarshal([]byte(m.String()), &pairs) // NewMetadata wrote it
	if len(pairs) == 0 {
		return nil
	}
	return pairs
}

// Contains reports whether m has every name of part, with the same value.
func (m Metadata) Contains(part Metadata) bool {
	pairs := m.Map()
	for name, value := range part.Map() {
		if own, found := pairs[name]; !found || own != value {
			return false
		}
	}
	return true
}

// String returns the JSON form.
func (m Metadata) String() string {
	if m.encoded == "" {
		return "{}"
	}
	return m.encoded
}

// MarshalJSON implements json.Marshaler.
func (m Metadata) MarshalJSON() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalJSON implements json.Unmarshaler.
func (m *Metadata) UnmarshalJSON(encoded []byte) error {
	var pairs map[string]string
	err := json.Unmarshal(encoded, &pairs)
	*m = NewMetadata(pairs)
	return err
}
