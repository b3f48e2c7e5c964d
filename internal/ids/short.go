package ids

import "regexp"

// A short id is the end of an id. It may keep the prefix, and may mark what is left out, as in sb-…k3v9x2ab.
var shortShape = regexp.MustCompile(`^(?:([a-z]{2,8})-)?(…|\.\.\.)?([0-9a-z]{4,25})$`)

// Short is a shortened id.
type Short struct {
	End string
	// Marked says that it has an ellipsis, and so cannot be anything else.
	Marked bool
}

// ParseShort reports whether text could be a shortened id with that prefix.
func ParseShort(prefix, text string) (Short, bool) {
	parts := shortShape.FindStringSubmatch(text)
	if parts == nil || (parts[1] != "" && parts[1] != prefix) {
		return Short{}, false
	}
	return Short{End: parts[3], Marked: parts[2] != ""}, true
}
