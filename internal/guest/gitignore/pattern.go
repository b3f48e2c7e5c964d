package gitignore

import "strings"

// anyFolders is the part of a pattern that matches any number of folders.
const anyFolders = "**"

// pattern is a line of an ignore file.
type pattern struct {
	// name is set for a pattern without a slash, which matches at any depth. Any other has parts.
	name  string
	parts []string
	// tail is what a matching path ends with, which rules out most paths at once.
	tail                 string
	negated, foldersOnly bool
}

// parse returns at most so many patterns.
func parse(content string, most int) (patterns []pattern) {
	for line := range strings.Lines(strings.TrimPrefix(content, "\uFEFF")) {
		line = trimSpaces(strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r"))
		if len(patterns) == most {
			break
		}
		if strings.HasPrefix(line, "#") || len(line) > maxPatternBytes {
			continue
		}
		var p pattern
		line, p.negated = strings.CutPrefix(line, "!")
		if line, p.foldersOnly = strings.CutSuffix(line, "/"); line == "" {
			continue
		}
		p.tail = line[strings.LastIndexAny(line, `*?[]\/`)+1:]
		if !strings.Contains(line, "/") {
			p.name = line
		} else {
			p.parts = splitParts(strings.TrimPrefix(line, "/"))
		}
		patterns = append(patterns, p)
	}
	return patterns
}

// splitParts splits a pattern at each slash that is not inside brackets.
func splitParts(line string) (parts []string) {
	start := 0
	for i := 0; i < len(line); i++ {
		switch line[i] {
		case '[':
			size, _ := readSet(line[i:], 0)
			i += max(size, 1) - 1
		case '\\':
			if i++; strings.HasPrefix(line[i:], "/") {
				parts, start = append(parts, line[start:i-1]), i+1
			}
		case '/':
			parts, start = append(parts, line[start:i]), i+1
		}
	}
	parts = append(parts, line[start:])
	for i, part := range parts {
		if len(part) > 1 && strings.Trim(part, "*") == "" {
			parts[i] = anyFolders
		}
	}
	if parts[len(parts)-1] == anyFolders { // it matches what is inside a folder, and not the folder
		parts = append(parts, "*")
	}
	return parts
}

// trimSpaces removes trailing spaces, except for one after a backslash.
func trimSpaces(line string) string {
	end := 0
	for i := 0; i < len(line); i++ {
		if line[i] == '\\' {
			i++
		} else if line[i] == ' ' {
			continue
		}
		end = min(i+1, len(line))
	}
	return line[:end]
}

// matches takes the names that lead from the pattern's folder to a file.
func (p *pattern) matches(path []string, isFolder bool) bool {
	name := path[len(path)-1]
	switch {
	case (p.foldersOnly && !isFolder) || !strings.HasSuffix(name, p.tail):
		return false
	case p.parts == nil:
		return matchName(p.name, name)
	}
	// Only the latest ** is ever tried again, so no pattern takes exponential time.
	part, at, retryPart, retryAt := 0, 0, -1, 0
	for at < len(path) {
		switch {
		case part < len(p.parts) && p.parts[part] == anyFolders:
			part++
			retryPart, retryAt = part, at
		case part < len(p.parts) && matchName(p.parts[part], path[at]):
			part, at = part+1, at+1
		case retryPart < 0:
			return false
		default:
			retryAt++
			part, at = retryPart, retryAt
		}
	}
	return part == len(p.parts)
}

// matchName matches by bytes, as git does.
func matchName(glob, name string) bool {
	in, at, retryIn, retryAt := 0, 0, -1, 0
	for at < len(name) {
		if in < len(glob) && glob[in] == '*' {
			in++
			retryIn, retryAt = in, at
		} else if used := matchByte(glob[in:], name[at]); used > 0 {
			in, at = in+used, at+1
		} else if retryIn >= 0 {
			retryAt++
			in, at = retryIn, retryAt
		} else {
			return false
		}
	}
	return strings.Trim(glob[in:], "*") == ""
}

// matchByte returns how much of glob stands for b, or 0 if glob does not start with a match for it.
func matchByte(glob string, b byte) int {
	switch {
	case glob == "":
	case glob[0] == '[':
		if size, has := readSet(glob, b); has {
			return size
		}
	case glob[0] == '\\':
		if len(glob) > 1 && glob[1] == b {
			return 2
		}
	case glob[0] == '?' || glob[0] == b:
		return 1
	}
	return 0
}

// readSet returns the length of the set in brackets that glob starts with, and whether it has b. One that is
// malformed has nothing.
func readSet(glob string, b byte) (size int, has bool) {
	i := 1
	negated := i < len(glob) && (glob[i] == '!' || glob[i] == '^')
	if negated {
		i++
	}
	next := func() byte {
		if glob[i] == '\\' && i+1 < len(glob) {
			i++
		}
		i++
		return glob[i-1]
	}
	for first, found := i, false; i < len(glob); {
		if glob[i] == ']' && i > first {
			return i + 1, found != negated
		}
		if class, ok := classAt(glob[i:]); ok {
			ranges := classRanges(class)
			if ranges == "" {
				return 0, false
			}
			for ; ranges != ""; ranges = ranges[2:] {
				found = found || (ranges[0] <= b && b <= ranges[1])
			}
			i += len("[::]") + len(class)
			continue
		}
		low := next()
		found = found || low == b
		if i+1 < len(glob) && glob[i] == '-' && glob[i+1] != ']' {
			i++
			high := next()
			found = found || (low <= b && b <= high)
		}
	}
	return 0, false
}

// classAt returns the name of the POSIX class, such as [:digit:], that a part of a set starts with.
func classAt(glob string) (name string, ok bool) {
	if name, ok = strings.CutPrefix(glob, "[:"); ok {
		name, _, _ = strings.Cut(name, "]")
		return strings.CutSuffix(name, ":")
	}
	return "", false
}

// classRanges returns the first and last byte of each range in a POSIX class.
func classRanges(name string) string {
	for _, class := range [...][2]string{
		{"alnum", "09AZaz"}, {"alpha", "AZaz"}, {"blank", "  \t\t"}, {"cntrl", "\x00\x1f\x7f\x7f"},
		{"digit", "09"}, {"graph", "!~"}, {"lower", "az"}, {"print", " ~"},
		{"punct", "!/:@[`{~"}, {"space", "  \t\n\r\r"}, {"upper", "AZ"}, {"xdigit", "09AFaf"},
	} {
		if class[0] == name {
			return class[1]
		}
	}
	return ""
}
