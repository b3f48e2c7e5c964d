package search

import (
	"bytes"
	"regexp/syntax"
	"slices"
	"unicode/utf8"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const (
	maxInstructions = 20_000
	// A literal is worth looking for only if it is this long, and one of this few.
	minLiteralBytes = 3
	maxLiterals     = 4
)

// matcher is an automaton with a quicker test that rules out most text.
type matcher struct {
	*automaton
	// literals, if there are any, are such that every match holds one of them.
	literals [][]byte
}

func parsePattern(query wire.Search) (*syntax.Regexp, error) {
	flags := syntax.Perl
	if query.IgnoreCase {
		flags |= syntax.FoldCase
	}
	parsed, err := syntax.Parse(query.Pattern, flags)
	switch {
	case err != nil:
		return nil, specs.Errorf(specs.CodeInvalidArgument, "pattern: %.300s. The syntax is RE2's, which has no "+
			"look-around or back-references; put a backslash before a sign that is meant literally", err)
	case instructionsOf(parsed) > maxInstructions:
		return nil, specs.Errorf(specs.CodeInvalidArgument,
			"pattern has over %d steps once its {n} are written out, which is the limit", maxInstructions)
	case needsNewline(parsed):
		return nil, specs.Errorf(specs.CodeInvalidArgument,
			"pattern has a line end, but is matched within each line; search for one line, with context_lines")
	}
	return parsed, nil
}

// instructionsOf estimates the size of a program without making it.
func instructionsOf(re *syntax.Regexp) int {
	size := 1
	if re.Op == syntax.OpLiteral {
		size = len(re.Rune)
	}
	for _, sub := range re.Sub {
		size += instructionsOf(sub)
	}
	if re.Op == syntax.OpRepeat {
		size *= max(re.Min, re.Max, 1)
	}
	return size
}

func needsNewline(re *syntax.Regexp) bool {
	switch re.Op {
	case syntax.OpLiteral:
		return slices.Contains(re.Rune, '\n')
	case syntax.OpConcat, syntax.OpCapture, syntax.OpPlus:
		return slices.ContainsFunc(re.Sub, needsNewline)
	default:
		return false
	}
}

func compile(query wire.Search, mayGoOn func() bool) (*matcher, error) {
	parsed, err := parsePattern(query)
	if err != nil {
		return nil, err
	}
	program, err := syntax.Compile(parsed.Simplify())
	if err != nil {
		return nil, err
	}
	return &matcher{newAutomaton(program, mayGoOn), requiredLiterals(parsed)}, nil
}

// requiredLiterals returns texts of which every match holds one, or nil if it knows none that are worth it.
func requiredLiterals(re *syntax.Regexp) (literals [][]byte) {
	switch re.Op {
	case syntax.OpLiteral:
		// U+FFFD also matches any byte that is not UTF-8.
		literal := []byte(string(re.Rune))
		isExact := re.Flags&syntax.FoldCase == 0 && !slices.Contains(re.Rune, utf8.RuneError)
		if isExact && len(literal) >= minLiteralBytes {
			return [][]byte{literal}
		}
	case syntax.OpCapture, syntax.OpPlus, syntax.OpConcat:
		for _, sub := range re.Sub {
			if found := requiredLiterals(sub); worth(found) > worth(literals) {
				literals = found
			}
		}
	case syntax.OpAlternate:
		for _, sub := range re.Sub {
			found := requiredLiterals(sub)
			if literals = append(literals, found...); found == nil || len(literals) > maxLiterals {
				return nil
			}
		}
	default:
	}
	return literals
}

// worth is higher for literals that are longer and fewer.
func worth(literals [][]byte) int {
	if literals == nil {
		return 0
	}
	shortest := slices.MinFunc(literals, func(a, b []byte) int { return len(a) - len(b) })
	return len(shortest) * maxLiterals / len(literals)
}

func (m *matcher) hasLiteral(data []byte) bool {
	isInData := func(literal []byte) bool { return bytes.Contains(data, literal) }
	return m.literals == nil || slices.ContainsFunc(m.literals, isInData)
}

// finish is run for data that ends a line, with or without a line end.
func (m *matcher) finish(from int32, data []byte) (to int32, at int) {
	if from == lineStart && !m.hasLiteral(data) {
		return lineStart, len(data)
	}
	return m.runToEnd(from, data)
}

func (m *matcher) runToEnd(from int32, data []byte) (to int32, at int) {
	if to, at = m.run(from, data); to > lineStart {
		to, _ = m.run(to, []byte("\n"))
	}
	return to, at
}
