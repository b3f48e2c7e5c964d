package search

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func write(t *testing.T, root string, files map[string]string) string {
	t.Helper()
	for name, content := range files {
		expect.NoError(t, os.MkdirAll(filepath.Dir(root+"/"+name), 0o755))
		expect.NoError(t, os.WriteFile(root+"/"+name, []byte(content), 0o644))
	}
	return root
}

func collect(query Query) (matches []specs.SearchMatch, last wire.Found, err error) {
	if query.Variable == nil {
		query.Variable = func(string) string { return "" }
	}
	if query.MayGoOn == nil {
		query.MayGoOn = always
	}
	query.Emit = func(found wire.Found) error {
		matches = append(matches, found.SearchMatch)
		return nil
	}
	last, err = Run(query)
	return matches, last, err
}

// found lists the matches as PATH:LINE:TEXT, and says if the search was truncated.
func found(t *testing.T, query Query) string {
	t.Helper()
	matches, last, err := collect(query)
	expect.NoError(t, err)
	var lines []string
	for _, m := range matches {
		lines = append(lines, fmt.Sprintf("%s:%d:%s", strings.TrimPrefix(m.Path, query.Path+"/"), m.Line, m.Text))
	}
	if last.Truncated {
		lines = append(lines, "truncated")
	}
	return strings.Join(lines, " ")
}

func lookFor(pattern, path string) Query {
	return Query{Search: wire.Search{Pattern: pattern}, Path: path}
}

func TestEveryKindOfFileIsSearchedOrPassedOver(t *testing.T) {
	wide := expect.Value(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("no\r\nhit 😀\r\n"))(t)
	root := write(t, t.TempDir(), map[string]string{
		"a/z": "hit", "a.txt": "no\nhit\n", "binary": "hit\n\x00", "bom": "\uFEFFhit\n", "crlf": "hit\r\nhit no\r\n",
		".hidden": "hit\n", "empty": "", "caf\xE9": "hit \xE9\n", "wide": wide, ".git/config": "hit\n",
		"late-nul": "hit\n" + strings.Repeat("\n", bufferSize) + "\x00\nhit\n",
	})
	expect.NoError(t, syscall.Mkfifo(root+"/pipe", 0o644))
	expect.NoError(t, syscall.Mkfifo(root+"/.gitignore", 0o644))
	for name, target := range map[string]string{"a/loop": "..", "zero": "/dev/zero", "link": "a.txt"} {
		expect.NoError(t, os.Symlink(target, root+"/"+name))
	}
	expect.Equal(t, "matches", found(t, lookFor("^hit( .)?$", root)),
		".hidden:1:hit a/z:1:hit a.txt:2:hit bom:1:hit caf\uFFFD:1:hit \uFFFD crlf:1:hit late-nul:1:hit wide:2:hit 😀")
	expect.Equal(t, "a link that is named", found(t, lookFor("hit", root+"/link")), root+"/link:2:hit")
	expect.Contains(t, found(t, lookFor("^Name:", "/proc/self/status")), ":1:Name:")
	_, _, err := collect(lookFor("hit", root+"/pipe"))
	expect.Refused(t, err, specs.CodeInvalidArgument, "pipe")
}

func TestAGlobPicksFiles(t *testing.T) {
	root := write(t, t.TempDir(), map[string]string{"a.go": "x", "s/b.go": "x", "s/t/c.py": "x"})
	for glob, want := range map[string]string{
		"*.go": "a.go s/b.go", "!*.go": "s/t/c.py", "./*.go": "a.go",
		"s/**/*.{go,py}": "s/b.go s/t/c.py", root + "/s/*": "s/b.go",
		"s": "s/b.go s/t/c.py", "t/": "s/t/c.py", "s/t": "s/t/c.py", root + "/s/t/": "s/t/c.py", "./t/": "",
		"!t": "a.go s/b.go", "!s/": "a.go", "!{t,u}": "a.go s/b.go", "!**/t": "a.go s/b.go", "!*/": "a.go",
		"b.go": "s/b.go", "b.go/": "", "s*": "", "/" + root + "/*.go": "a.go",
	} {
		query := lookFor("x", root)
		query.Glob = glob
		expect.Equal(t, glob, strings.ReplaceAll(found(t, query), ":1:x", ""), want)
	}
}

func TestContextGivesEachLineOnce(t *testing.T) {
	query := lookFor("x",
		write(t, t.TempDir(), map[string]string{"f": "1\n2\n3\nx4\n5\nx6\n7\n8\n9\nx10\n11\n12\n13\n14\n15\nx16"}))
	query.ContextLines = 2
	matches, _, err := collect(query)
	expect.NoError(t, err)
	got := ""
	for _, m := range matches {
		got += fmt.Sprint(m.Before, m.Text, m.After)
	}
	expect.Equal(t, "lines", got, "[2 3]x4[5][]x6[7 8][9]x10[11 12][14 15]x16[]")
}

func TestMatchesInALongFileHaveTheirNumbersAndNeighbours(t *testing.T) {
	var content strings.Builder
	for number := range 60_000 {
		fmt.Fprintln(&content, number+1)
	}
	query := lookFor(`^(2?7[0-9]77|[1-5]2(72[89]|73[0-4])|60000)$`,
		write(t, t.TempDir(), map[string]string{"f": content.String()}))
	for _, query.ContextLines = range []int{0, 3} {
		matches, _, err := collect(query)
		expect.NoError(t, err)
		expect.Equal(t, "matches", len(matches), 20+35+1)
		shownUpTo := 0
		for _, m := range matches {
			first := m.Line - len(m.Before)
			expect.Equal(t, "the first line shown", first, max(m.Line-query.ContextLines, shownUpTo+1))
			for i, text := range slices.Concat(m.Before, []string{m.Text}, m.After) {
				expect.Equal(t, "a line", text, fmt.Sprint(first+i))
			}
			shownUpTo = m.Line + len(m.After)
		}
	}
}

func TestAHugeLineIsSearchedToItsEndAndShownInPart(t *testing.T) {
	for shift := range 8 { // the match, a character and the CRLF each come to lie across the end of a buffer
		line := strings.Repeat("x", shift) + strings.Repeat("é", bufferSize-4) + "hit"
		root := write(t, t.TempDir(), map[string]string{"f": line + "\r\néhit\n"})
		matches, _, err := collect(lookFor("éhit$", root))
		expect.NoError(t, err)
		expect.Equal(t, "matches", len(matches), 2)
		expect.Equal(t, "the next line", matches[1].Line, 2)
		expect.Equal(t, "short", len(matches[0].Text) <= wire.MaxLineBytes+2*len(cutMark), true)
		expect.Contains(t, matches[0].Text, cutMark+"é", "éhit")
	}
	root := write(t, t.TempDir(), map[string]string{"f": strings.Repeat("a", 2000) + "hit" + strings.Repeat("b", 2000)})
	expect.Contains(t, found(t, lookFor("hit", root)), cutMark+"a", "ahitb", "b"+cutMark)
}

func TestASearchEndsAtItsLimits(t *testing.T) {
	count := func(query Query) string {
		matches, last, err := collect(query)
		expect.NoError(t, err)
		return fmt.Sprint(len(matches), last.Truncated)
	}
	root := write(t, t.TempDir(), map[string]string{
		"full": strings.Repeat("x\n", wire.MaxMatches), "one-more": "x",
		"wide": strings.Repeat("y\n"+strings.Repeat(strings.Repeat(".", 499)+"\n", 20), 200),
	})
	expect.Equal(t, "just as many as the limit", count(lookFor("x", root+"/full")), "1000 false")
	expect.Equal(t, "more", count(lookFor("x", root)), "1000 true")
	wide := lookFor("y", root)
	wide.ContextLines = 20
	expect.Equal(t, "too many bytes", count(wide), fmt.Sprint(wire.MaxFoundBytes/(len(root+"/wide")+1+20*500), true))

	deep := write(t, t.TempDir(), map[string]string{strings.Repeat("d/", maxDepth+1) + "f": "x", "top": "x"})
	expect.Equal(t, "too deep", found(t, lookFor("x", deep)), "top:1:x truncated")

	asked, left := 0, lookFor("never", root)
	left.MayGoOn = func() bool { asked++; return asked < 4 }
	expect.Equal(t, "the caller has left", count(left), "0 true")
}

func TestProcIsNotWalkedIntoFromOutside(t *testing.T) {
	s := &searcher{Query: Query{MayGoOn: func() bool { t.Error("it was read"); return false }}}
	fd := expect.Value(syscall.Open("/proc", syscall.O_RDONLY, 0))(t)
	expect.NoError(t, s.walk(fd, folder{path: "/proc", depth: 1}))
	expect.Contains(t, found(t, lookFor("^Linux$", "/proc/sys/kernel")), "ostype:1:Linux")
}

func TestWhatCannotBeReadIsCounted(t *testing.T) {
	root := write(t, t.TempDir(), map[string]string{"closed/f": "x", "private": "x", "public": "x"})
	expect.NoError(t,
		errors.Join(os.Chmod(root+"/..", 0o755), os.Chmod(root+"/closed", 0o700), os.Chmod(root+"/private", 0o600)))
	outcome := make(chan string)
	go func() {
		runtime.LockOSThread() // the thread ends with the goroutine
		_, _, _ = syscall.RawSyscall(syscall.SYS_SETRESUID, 65534, 65534, 65534)
		matches, last, err := collect(lookFor("x", root))
		outcome <- fmt.Sprint(len(matches), last.Unreadable, err)
	}()
	expect.Equal(t, "matches and unreadable entries", <-outcome, "1 2 <nil>")
}

func TestOnlySoManyIgnorePatternsApply(t *testing.T) {
	rules := strings.Repeat("[", 100_000) + "/x\nfirst\n" + strings.Repeat("other\n", 20_000) + "last\n"
	root := write(t, t.TempDir(), map[string]string{".gitignore": rules, "first": "hit", "last": "hit"})
	expect.Equal(t, "matches", found(t, lookFor("hit", root)), "last:1:hit")
}
