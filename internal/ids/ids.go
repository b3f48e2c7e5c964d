// Package ids makes identifiers that sort by their time of birth.
package ids

import (
	"regexp"
	"strings"

	"github.com/oklog/ulid/v2"
)

var shape = regexp.MustCompile(`^[a-z]{2,8}-[0-9a-z]{26}$`)

// New returns prefix, a hyphen and a ULID. It is unique, but no secret.
func New(prefix string) string { return prefix + "-" + strings.ToLower(ulid.Make().String()) }

// Valid reports whether New could have returned id.
func Valid(id string) bool { return shape.MatchString(id) }
