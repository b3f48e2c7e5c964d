package yamlconfig

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const maxProblems = 50

// Report gathers what is wrong with one file.
type Report struct {
	name     string
	lines    map[string]int
	problems []problem
	// blanks lists the optional keys, other than lists, whose problem is that they have no value.
	blanks []string
	// unreadable is set when the file as a whole cannot be decoded. Addf then ignores problems with single keys.
	unreadable bool
	Warnings   []string
}

type problem struct {
	line      int
	key, text string
}

// NewReport returns an empty report. name identifies the settings in messages.
func NewReport(name string) *Report { return &Report{name: name, lines: map[string]int{}} }

// Has reports whether the file sets a key, given by its path as in sandbox.mode.
func (r *Report) Has(key string) bool { return r.lines[key] > 0 }

// lineOf returns the line of a key or, if the file lacks the key, of its nearest enclosing section.
func (r *Report) lineOf(key string) int {
	for ; key != ""; key = key[:max(0, strings.LastIndexAny(key, ".["))] {
		if line := r.lines[key]; line > 0 {
			return line
		}
	}
	return 0
}

// Addf records a problem with a key, unless the key or an enclosing section already has a problem.
func (r *Report) Addf(key, format string, args ...any) {
	covers := func(p problem) bool { return p.key == key || strings.HasPrefix(key, p.key+".") }
	if !r.unreadable && !slices.ContainsFunc(r.problems[:min(len(r.problems), maxProblems)], covers) {
		r.problems = append(r.problems, problem{r.lineOf(key), key, fmt.Sprintf(format, args...)})
	}
}

// Warnf notes something that does not stop the file from being used.
func (r *Report) Warnf(key, format string, args ...any) {
	r.Warnings = append(r.Warnings, r.format(problem{r.lineOf(key), key, fmt.Sprintf(format, args...)}))
}

func (r *Report) format(p problem) string {
	place := r.name
	if p.line > 0 {
		place += fmt.Sprintf(": line %d", p.line)
	}
	if p.key != "" {
		place += fmt.Sprintf(": %.200s", strings.Trim(fmt.Sprintf("%q", p.key), `"`))
	}
	return place + ": " + p.text
}

// Err returns every problem, one a line, or nil.
func (r *Report) Err() error {
	slices.SortStableFunc(r.problems, func(a, b problem) int { return cmp.Compare(a.line, b.line) })
	var all []error
	for _, p := range r.problems[:min(len(r.problems), maxProblems)] {
		all = append(all, errors.New(r.format(p)))
	}
	if more := len(r.problems) - maxProblems; more > 0 {
		all = append(all, fmt.Errorf("and %d more", more))
	}
	return errors.Join(all...)
}

// Nearest returns the choice most similar to word, or "" if none is close.
func Nearest(word string, choices []string) (nearest string) {
	word = strings.ToLower(word[:min(len(word), 64)])
	best := len(word)/3 + 2
	for _, choice := range choices {
		d := distance(word, choice)
		if len(word) > 3 && strings.Contains(choice, word) {
			d = min(d, 2)
		}
		if d < best {
			nearest, best = choice, d
		}
	}
	return nearest
}

// Suggestion returns "; did you mean X?" for the choice most similar to word, or "" if none is close.
func Suggestion(word string, choices []string) string {
	if nearest := Nearest(word, choices); nearest != "" {
		return "; did you mean " + nearest + "?"
	}
	return ""
}

// distance returns the Levenshtein distance between a and b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal, row[j+1] = row[j+1], min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
