package search

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func always() bool { return true }

func pick(random *rand.Rand, choices ...string) string { return choices[random.IntN(len(choices))] }

func randomPattern(random *rand.Rand, depth int) (pattern string) {
	for range 1 + random.IntN(3) {
		atom := pick(random, "a", "b", "abc", "bca", "K", "é", "日", " ", ".", "[a-c]", "[^a]", `\w`, `\s`, `\pL`, `\r`,
			`\x{FFFD}`, "^", "$", `\b`, `\B`, `\A`, `\z`, "(?s:.)", "(?m:$)", "(?i:k)")
		if depth > 0 && random.IntN(4) == 0 {
			atom = randomPattern(random, depth-1) + "|" + randomPattern(random, depth-1)
		}
		pattern += "(" + atom + ")" + pick(random, "", "", "", "*", "+", "?", "{2}", "{0,2}", "*?")
	}
	return pattern
}

func TestTheMatcherAgreesWithPackageRegexp(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	matching := 0
	for range 500 {
		query := wire.Search{Pattern: randomPattern(random, 2), IgnoreCase: random.IntN(3) == 0}
		want := regexp.MustCompile(map[bool]string{true: "(?i)"}[query.IgnoreCase] + query.Pattern)
		m := expect.Value(compile(query, always))(t)
		others := "" // the lines that do not match
		for range 20 {
			var line string
			for range random.IntN(8) {
				line += pick(random, "a", "b", "abc", "c", "A", "k", "\u212A", "é", "É", "日", " ", "\r.", "\xE9")
			}
			end := pick(random, "\n", "\r\n", "")
			if line+end == "" {
				continue
			}
			got, _ := m.finish(lineStart, []byte(line+end))
			expect.Equal(t, fmt.Sprintf("%q matches %q", want, line+end), got == matched, want.MatchString(line))
			if got == matched {
				matching++
				expect.Equal(t, fmt.Sprintf("%q rules out %q", want, others+line+end),
					m.rulesOut([]byte(others+line+end)), false)
			} else if end != "" {
				others += line + end
			}
		}
		expect.Equal(t, fmt.Sprintf("%q rules out %q", want, others), m.rulesOut([]byte(others)), true)
	}
	expect.Equal(t, "both answers are common", matching > 2000 && matching < 8000, true)
}

func TestAPatternWithVeryManyStatesStaysSmallAndCanBeStopped(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var line strings.Builder
	for range 5000 {
		line.WriteString(pick(random, "a", "b"))
	}
	goOn := true
	m := expect.Value(compile(wire.Search{Pattern: "a[ab]{20}c"}, func() bool { return goOn }))(t)
	for tail, want := range map[string]int32{"a": matched, "b": lineStart} {
		got, _ := m.finish(lineStart, []byte(line.String()+tail+strings.Repeat("b", 20)+"c"))
		expect.Equal(t, "the end with "+tail, got, want)
	}
	hidden := strings.Repeat(line.String()[:1000]+"\n", 7) + "a" + strings.Repeat("b", 20) + "c\n"
	expect.Equal(t, "a match is ruled out", m.rulesOut([]byte(hidden)), false)
	expect.Equal(t, "states within the limit", len(m.states) <= maxStates, true)
	goOn = false
	got, _ := m.finish(lineStart, []byte(line.String()))
	expect.Equal(t, "once the caller has left", got, stopped)
}

func TestABadPatternIsRefusedWithItsCause(t *testing.T) {
	for pattern, cause := range map[string]string{
		"f(":                          "missing closing )",
		"(?<=a)b":                     "look-around",
		`a\nb`:                        "within each line",
		strings.Repeat("a{1000}", 30): "limit",
	} {
		expect.Refused(t, expect.ErrOf(compile(wire.Search{Pattern: pattern}, always)), specs.CodeInvalidArgument,
			cause)
	}
}
