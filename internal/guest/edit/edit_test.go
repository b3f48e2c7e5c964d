package edit

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// memoryFile takes no write at or beyond limit, like a file under RLIMIT_FSIZE or on a full disk.
type memoryFile struct {
	data  []byte
	limit int64
}

func (f *memoryFile) ReadAt(p []byte, at int64) (int, error) {
	return bytes.NewReader(f.data).ReadAt(p, at)
}

func (f *memoryFile) WriteAt(p []byte, at int64) (n int, err error) {
	if f.limit > 0 && at+int64(len(p)) > f.limit {
		p, err = p[:max(0, f.limit-at)], syscall.ENOSPC
	}
	if len(p) == 0 {
		return 0, err
	}
	f.data = append(f.data, make([]byte, max(0, int(at)+len(p)-len(f.data)))...)
	return copy(f.data[at:], p), err
}

func (f *memoryFile) Truncate(size int64) error {
	f.data = f.data[:size]
	return nil
}

func planFor(t *testing.T, content, old, new string, all bool) (*Plan, *memoryFile) {
	t.Helper()
	file := &memoryFile{data: []byte(content)}
	return expect.Value(Find(file, int64(len(content)),
		wire.Edit{Old: []byte(old), New: []byte(new), All: all}))(t), file
}

func replaced(t *testing.T, content, old, new string) string {
	t.Helper()
	plan, file := planFor(t, content, old, new, true)
	if plan.Matches > 0 {
		expect.NoError(t, plan.Apply(file))
	}
	return string(file.data)
}

func TestLineEndsStayAsTheFileHasThem(t *testing.T) {
	for name, c := range map[string]struct{ content, old, new, want string }{
		"LF for a CRLF file":        {"a\r\nb\r\nc\r\n", "a\nb", "a\nx\nb", "a\r\nx\r\nb\r\nc\r\n"},
		"CRLF for an LF file":       {"a\nb\n", "a\r\nb", "x\r\ny", "x\ny\n"},
		"a line is split":           {"a\nb c\r\nd\n", "b c", "b\nc", "a\nb\r\nc\r\nd\n"},
		"the last line is split":    {"a\r\nb c", "b c", "b\nc", "a\r\nb\r\nc"},
		"the only line is split":    {"b c", " ", "\n", "b\nc"},
		"no final line end":         {"a\r\nb", "b", "c", "a\r\nc"},
		"mixed, with lines changed": {"a\r\nb\nc\r\n", "a\nb\nc\n", "x\ny\nz\n", "x\r\ny\nz\r\n"},
		"mixed, with a line added":  {"a\r\nb\nc\r\n", "a\nb\nc\n", "x\na\nb\nc\n", "x\r\na\r\nb\nc\r\n"},
		"mixed, with a line gone":   {"a\r\nb\nc\r\n", "a\nb\nc\n", "b\nc\n", "b\nc\r\n"},
		"each match has its own":    {"a\r\na\n", "a", "x\ny", "x\r\ny\r\nx\ny\n"},
		"from a line end on":        {"a\r\nb\r\n", "\nb", "", "a\r\n"},
		"a CRLF that is meant":      {"a\nb\n", "a", "GET\r\n", "GET\r\n\nb\n"},
		"only the line ends change": {"a\r\nb\nc\r\n", "\r\n", "\n", "a\nb\nc\n"},
		"half of a CRLF":            {"a\r\nb\r\n", "a\r", "x\r", "x\r\nb\r\n"},
		"a lone CR is no line end":  {"a\rb", "a\nb", "x", "a\rb"},
		"a byte order mark":         {"\uFEFFa\n", "a", "b", "\uFEFFb\n"},
	} {
		expect.Equal(t, name, replaced(t, c.content, c.old, c.new), c.want)
	}
}

func TestAnEditAgreesWithReplaceAll(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	text := func(least, most int) string {
		letters := make([]byte, least+random.IntN(most))
		for i := range letters {
			letters[i] = "aab\n"[random.IntN(4)]
		}
		return string(letters)
	}
	for round := range 600 {
		content, old, new := text(1, 60), text(1, 4), text(0, 6)
		if round%200 == 0 { // too long to be rewritten in memory
			content, old = text(maxInMemory+1000, 1000), "ab\nab"
			new = []string{"", "a\na\nbbbb", "bb\nbb"}[round/200]
		}
		if !strings.Contains(content, "\n") {
			continue
		}
		want := strings.ReplaceAll(content, old, new)
		expect.Equal(t, fmt.Sprintf("%q to %q in %.80q", old, new, content), replaced(t, content, old, new), want)
		if old != new {
			crlf := strings.NewReplacer("\n", "\r\n").Replace
			expect.Equal(t, fmt.Sprintf("%q to %q in CRLF %.80q", old, new, content),
				replaced(t, crlf(content), old, new), crlf(want))
		}
	}
}

func TestAFileThatGrowsAndThenShrinksIsNotOverrun(t *testing.T) {
	lines := strings.Repeat("a\nb\n", 20_000) + strings.Repeat(".", maxInMemory) + strings.Repeat("a\r\nb\r\n", 20_000)
	want := regexp.MustCompile("a\r?\nb").ReplaceAllString(lines, "wxyz")
	expect.Equal(t, "one byte more at first", replaced(t, lines+"a\r\nb", "a\nb", "wxyz"), want+"wxyz")
	want = regexp.MustCompile("a\r?\nb\r?\n").ReplaceAllString(lines, "vwxyz")
	expect.Equal(t, "and one less later", replaced(t, lines, "a\nb\n", "vwxyz"), want)
}

func TestAStrayLastByteOfAWideFileIsNoCharacter(t *testing.T) {
	file := strings.NewReader("\x00a\x00b\n") // as `echo >>` leaves a file of UTF-16
	edit := wire.Edit{Old: []byte("\x00b\x00\n"), Layout: wire.Layout{Newline: []byte("\x00\n")}}
	expect.Equal(t, "matches", expect.Value(Find(file, file.Size(), edit))(t).Matches, 0)
}

func TestMatchesThatOverlapAreAmbiguous(t *testing.T) {
	plan, file := planFor(t, "x\n}\n}\n}\n", "}\n}", "", false)
	lines := expect.Value(plan.Explain(file))(t)
	expect.Equal(t, "matches and their lines", fmt.Sprint(plan.Matches, lines[0].Number, lines[1].Number), "2 2 3")
}

func TestAWriteThatFailsLeavesTheContent(t *testing.T) {
	for _, size := range []int{100, 2 * maxInMemory} {
		content := "old " + strings.Repeat("0123456789", size/10)
		for _, limit := range []int{2, size / 2, len(content), len(content) + 3} {
			plan, file := planFor(t, content, "old", "much longer", false)
			file.limit = int64(limit)
			expect.Contains(t, fmt.Sprint(plan.Apply(file)), "no space")
			expect.Equal(t, fmt.Sprint("the content with a limit of ", limit), string(file.data), content)
		}
	}
}

func TestTheNearestLinesAreShown(t *testing.T) {
	var content string
	for i := range 200 {
		content += fmt.Sprintf("func step%d(input string) error {\n\treturn check(input, %d)\n}\n", i, i*i*7919)
	}
	long := strings.Join(strings.Split(content, "\n")[300:360], "\n")
	for old, want := range map[string]string{
		"func step77(input string) error {\n    return check(input, 46951751)": "231 to 234",
		"FUNC step150(inputs":                       "450 to 452",
		strings.Replace(long, "step115", "step", 1): "340 to 351",
		"qqq zzz www":                               "none",
	} {
		plan, file := planFor(t, content, old, "x", false)
		got := "none"
		if lines := expect.Value(plan.Explain(file))(t); lines != nil {
			got = fmt.Sprint(lines[0].Number, " to ", lines[len(lines)-1].Number)
		}
		expect.Equal(t, fmt.Sprintf("lines like %.40q", old), got, want)
	}
}

func TestAnEditHasLimits(t *testing.T) {
	many := strings.NewReader(strings.Repeat("a", wire.MaxReplacements+1))
	_, err := Find(many, many.Size(), wire.Edit{Old: []byte("a"), All: true})
	expect.Refused(t, err, specs.CodeInvalidArgument, "at most 100000")
	_, err = Find(many, 1000, wire.Edit{Old: []byte("a"), New: make([]byte, 100_000), All: true})
	expect.Refused(t, err, specs.CodeFileTooLarge, "64 MiB")
}

func TestMemoryDoesNotGrowWithTheFile(t *testing.T) {
	const size = 4 << 20
	file := &memoryFile{data: append(make([]byte, 0, 2*size), "old"+strings.Repeat("a line of text\n", size/15)...)}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	plan := expect.Value(Find(file, int64(len(file.data)), wire.Edit{Old: []byte("old"), New: []byte("newer")}))(t)
	expect.NoError(t, plan.Apply(file))
	runtime.ReadMemStats(&after)
	expect.Equal(t, "the start", string(expect.Value(io.ReadAll(io.NewSectionReader(file, 0, 6)))(t)), "newera")
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > size/4 {
		t.Errorf("an edit of %d bytes allocated %d", size, allocated)
	}
}
