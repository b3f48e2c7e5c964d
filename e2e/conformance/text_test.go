package conformance

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func (x target) edit(t *testing.T, box rig.Box, path, old, new string) (specs.EditResult, error) {
	req := specs.EditFileRequest{SandboxID: box.SandboxID, Path: path, OldText: old, NewText: new}
	return operations.EditFile.Call(t.Context(), x.call, req)
}

func encoded(t *testing.T, encoding, text string) []byte {
	t.Helper()
	return expect.Value(expect.Value(htmlindex.Get(encoding))(t).NewEncoder().Bytes([]byte(text)))(t)
}

var textCases = []testCase{
	{"a tilde is the commands' home", func(t *testing.T, x target) {
		expect.Value(put(t, x.shared, "~/a", []byte("at home")))(t)
		expect.Value(put(t, x.shared, "~app/a", []byte(" and app's")))(t)
		expect.Equal(t, "cat", x.shared.Sh(t, "test ! -e ./~ && cat ~/a ~app/a"), "at home and app's")
		expect.Equal(t, "cwd", x.shared.Exec(t, specs.ExecRequest{Command: "cat a", Cwd: "~"}).Stdout, "at home")
	}},
	{"files that cannot be replaced are written", func(t *testing.T, x target) {
		hosts := x.shared.Sh(t, "cat /etc/hosts")
		expect.Value(put(t, x.shared, "/etc/hosts", []byte(hosts+"\n127.0.0.9 put\n")))(t)
		expect.Value(x.edit(t, x.shared, "/etc/hosts", "9 put", "9 edited"))(t)
		expect.Equal(t, "a mount point", x.shared.Sh(t, "tail -1 /etc/hosts; ls -A /etc /tmp | grep cynode- || true"),
			"127.0.0.9 edited")
		expect.Value(x.edit(t, x.shared, "/etc/group", "nogroup", "no-group"))(t)
		expect.Contains(t, x.shared.Sh(t, "cat /etc/group"), "root:x:0:", "no-group")
	}},
	{"an edit keeps the encoding", func(t *testing.T, x target) {
		japanese := strings.Repeat("これは古いファイルです。\r\n", 5)
		for _, c := range []struct{ encoding, before, old, new, after string }{
			{"utf-8", "\uFEFFné\r\nb", "né\nb", "日本\nc", "\uFEFF日本\r\nc"},
			{"iso-8859-1", "café\ndéjà vu\n", "déjà", "très", "café\ntrès vu\n"},
			{"iso-8859-1", "café\nplain\n", "plain", "naïve", "café\nnaïve\n"},
			{"windows-1250", "řeka\n", "řeka", "čára", "čára\n"},
			{"utf-16le", "\uFEFF\u6100\u0100a\r\nb", "a", "😀\n", "\uFEFF\u6100\u0100😀\r\n\r\nb"},
			{"utf-16be", "one\ntwo\n", "one\n", "", "two\n"},
			{"shift_jis", japanese + `表 \ 。`, `\`, "円\n",
				japanese + "表 円\r\n 。"}, // 表 ends with the byte of a backslash
		} {
			expect.Value(put(t, x.shared, "encoded", encoded(t, c.encoding, c.before)))(t)
			result := expect.Value(x.edit(t, x.shared, "encoded", c.old, c.new))(t)
			expect.Equal(t, "result", fmt.Sprint(result.Path, result.Replacements), "/workspace/encoded1")
			got, _ := get(t, x.shared, "encoded", 0)
			expect.Equal(t, c.encoding, string(got), string(encoded(t, c.encoding, c.after)))
		}
	}},
	{"a stray byte does not change a file's encoding", func(t *testing.T, x target) {
		rest := strings.Repeat("plain\n", 5000) + "stray \xE9\n"
		expect.Value(put(t, x.shared, "stray", []byte("déjà vu → one two\n"+rest)))(t)
		expect.Value(x.edit(t, x.shared, "stray", "one", "é"))(t)
		got, _ := get(t, x.shared, "stray", 0)
		expect.Equal(t, "the first line", strings.TrimSuffix(string(got), rest), "déjà vu → é two\n")
		expect.Value(x.edit(t, x.shared, "stray", "two", "日本"))(t)
	}},
	{"an edit that cannot be made says what is in the way", func(t *testing.T, x target) {
		expect.Value(put(t, x.shared, "stray", []byte("déjà vu → stray \xE9\n")))(t)
		_, err := x.edit(t, x.shared, "stray", "stray \uFFFD", "x")
		expect.Refused(t, err, specs.CodeInvalidArgument, "U+FFFD")
	}},
	{"an edit that is refused says why, and changes nothing", func(t *testing.T, x target) {
		const content = "def caf\xE9():\n\treturn 1\n\ndef tea():\n\treturn 1\n"
		expect.Value(put(t, x.shared, "f.py", []byte(content)))(t)
		refused := func(path, old, new string, words ...string) {
			t.Helper()
			expect.Refused(t, expect.ErrOf(x.edit(t, x.shared, path, old, new)), specs.CodeInvalidArgument, words...)
		}
		refused("f.py", "return 1", "", "2 times", "replace_all", "\n2: \treturn 1\n5: \treturn 1")
		refused("f.py", "def café():\n    return 1", "", "only in white space", "\n1: def café():\n2: \treturn 1")
		refused("f.py", "def tee():", "", "nearest", "4: def tea():")
		refused("f.py", "tea", "茶", "iso-8859-1 has no '茶'")
		refused("f.py", "tea", "tea", "the same")
		refused("f.py", "", "x", "old_text")
		refused("/bin/busybox", "BusyBox", "x", "not a text file")
		got, _ := get(t, x.shared, "f.py", 0)
		expect.Equal(t, "content", string(got), content)
		all := specs.EditFileRequest{SandboxID: x.shared.SandboxID, Path: "f.py", OldText: "1", ReplaceAll: true}
		expect.Equal(t, "replacements",
			expect.Value(operations.EditFile.Call(t.Context(), x.call, all))(t).Replacements, 2)
	}},
	{"a search", func(t *testing.T, x target) {
		x.shared.Sh(t, `mkdir -p s/out; cd s; echo out > .gitignore; printf 'a\nHit 1\nb\n' | tee f.py f.md out/f.py`)
		req := specs.SearchFilesRequest{
			SandboxID:    x.shared.SandboxID,
			Pattern:      `hit \d+`,
			Path:         "s",
			Glob:         "*.py",
			IgnoreCase:   true,
			ContextLines: 1,
		}
		search := func() (specs.SearchResult, error) { return operations.SearchFiles.Call(t.Context(), x.call, req) }
		expect.Equal(t, "result", fmt.Sprint(expect.Value(search())(t)),
			"{[{/workspace/s/f.py 2 Hit 1 [a] [b]}] false 0}")
		req.Path, req.Glob, req.Pattern = "/", "", "^(MemTotal:|hit 1)"
		expect.Equal(t, "matches in the whole machine", len(expect.Value(search())(t).Matches), 2)
		req.Pattern = "f("
		expect.Refused(t, expect.ErrOf(search()), specs.CodeInvalidArgument, "missing closing )")
	}},
	{"reading by lines", func(t *testing.T, x target) {
		x.shared.Sh(t, `printf 'one\r\ntwo\nthree\nfour' > lines; seq 100000 > numbers`)
		expect.Value(put(t, x.shared, "wide", encoded(t, "utf-16le", "\uFEFF\u0A41\u0100\nb\nc\n")))(t)
		for req, want := range map[specs.GetFileRequest]string{
			{Path: "lines", MaxLines: 1}:                     `"one\r\n" true 2 5`,
			{Path: "lines", StartLine: 2, MaxLines: 2}:       `"two\nthree\n" true 4 15`,
			{Path: "lines", StartLine: 3, MaxLines: 2}:       `"three\nfour" false 0 0`,
			{Path: "lines", StartLine: 9}:                    `"" false 0 0`,
			{Path: "lines", StartLine: 2, MaxBytes: 7}:       `"two\n" true 3 9`,
			{Path: "lines", StartLine: 3, MaxBytes: 2}:       `"th" true 0 11`,
			{Path: "lines", Offset: 11, MaxLines: 1}:         `"ree\n" true 4 15`,
			{Path: "numbers", StartLine: 99999, MaxLines: 1}: `"99999\n" true 100000 588888`,
			{Path: "numbers", StartLine: 1e5, MaxLines: 1}:   `"100000\n" false 0 0`,
			{Path: "wide", StartLine: 2, MaxLines: 1}: fmt.Sprintf("%q true 3 12",
				base64.StdEncoding.EncodeToString([]byte("b\x00\n\x00"))),
		} {
			req.SandboxID = x.shared.SandboxID
			page := expect.Value(x.api.GetFile(t.Context(), req))(t)
			expect.Equal(t, fmt.Sprintf("%+v", req),
				fmt.Sprintf("%q %v %d %d", page.Content, page.Truncated, page.NextLine, page.NextOffset), want)
		}
		status := specs.GetFileRequest{SandboxID: x.shared.SandboxID, Path: "/proc/meminfo", StartLine: 2, MaxLines: 1}
		expect.Contains(t, expect.Value(x.api.GetFile(t.Context(), status))(t).Content, "MemFree:")
		status.Offset = 1
		expect.Refused(t, expect.ErrOf(x.api.GetFile(t.Context(), status)), specs.CodeInvalidArgument, "not both")
	}},
}

var modelTextCases = []testCase{
	{"a model reads by lines", func(t *testing.T, x target) {
		var lines []string
		for i := range 1500 {
			lines = append(lines, fmt.Sprintf("ligne n° %d\r\n", i+1))
		}
		lines[699] = strings.Repeat("très long ", 1300) + "\n"
		for encoding, mark := range map[string]string{"utf-8": "", "iso-8859-1": "", "utf-16le": "\uFEFF"} {
			expect.Value(put(t, x.shared, "text", encoded(t, encoding, mark+strings.Join(lines, ""))))(t)
			req := specs.GetFileRequest{SandboxID: x.shared.SandboxID, Path: "text", StartLine: 3, MaxLines: 2}
			page, note := asModel[specs.FileContent](t, x, "sandbox_get_file", req)
			expect.Equal(t, encoding, fmt.Sprint(page.Content, page.NextLine), lines[2]+lines[3]+"5")
			expect.Contains(t, note, "start_line 5")
			text := ""
			for req.StartLine, req.MaxLines = 1, 1000; page.Truncated; text += page.Content {
				page, _ = asModel[specs.FileContent](t, x, "sandbox_get_file", req)
				if req.StartLine, req.Offset = page.NextLine, 0; page.NextLine == 0 {
					req.Offset = page.NextOffset
				}
			}
			expect.Equal(t, encoding+" adds up", text == strings.Join(lines, ""), true)
		}
		_, note := asModel[specs.FileContent](t, x, "sandbox_get_file",
			specs.GetFileRequest{SandboxID: x.shared.SandboxID, Path: "text", StartLine: 2000})
		expect.Contains(t, note, "fewer than 2000 lines")
	}},
	{"a model reads many matches by pages", func(t *testing.T, x target) {
		x.shared.Sh(t, "seq 400 > matches")
		var req struct {
			specs.SearchFilesRequest
			Offset int `json:"offset"`
		}
		type paged struct {
			specs.SearchResult
			NextOffset int `json:"next_offset"`
		}
		req.SandboxID, req.Pattern, req.Path = x.shared.SandboxID, `\d`, "matches"
		seen, pages := 0, 0
		for more := true; more; pages++ {
			page, _ := asModel[paged](t, x, "sandbox_search_files", req)
			for _, match := range page.Matches {
				seen++
				expect.Equal(t, "line", match.Line, seen)
			}
			req.Offset, more = page.NextOffset, page.Truncated
		}
		expect.Equal(t, "matches, on several pages", fmt.Sprint(seen, pages > 1), "400 true")
	}},
}

var textCommandCases = []testCase{
	{"an upload shows in its folder only when it is whole", func(t *testing.T, x target) {
		x.shared.Sh(t, "mkdir watched")
		content, sink := io.Pipe()
		defer sink.Close()
		ended := make(chan error, 1)
		go func() {
			req := specs.UploadRequest{SandboxID: x.shared.SandboxID, Path: "watched/f"}
			ended <- expect.ErrOf(x.client.Service().Upload(t.Context(), req, content))
		}()
		expect.Value(sink.Write(make([]byte, 2<<20)))(t)
		const begun = "until find /tmp watched -path '*.cynode-*' | grep -q .; do sleep 0.02; done; "
		expect.Equal(t, "meanwhile", x.shared.Sh(t, begun+"ls -A watched"), "")
		expect.NoError(t, errors.Join(sink.Close(), <-ended))
		expect.Equal(t, "afterwards", x.shared.Sh(t, "ls -A watched; find /tmp -name '.cynode-*'"), "f")
	}},
	{"the command line edits, searches and reads", func(t *testing.T, x target) {
		x.shared.Sh(t, `printf 'a\nb\nb\nd\n' > cli`)
		id := x.shared.SandboxID
		x.orchestrator.CLI(t, "sandbox", "edit", "--all", id, "cli", "b", "c")
		expect.Contains(t, x.orchestrator.CLI(t, "sandbox", "search", "-i", "-C1", id, "D", "cli"),
			"/workspace/cli-3-c\n/workspace/cli:4:d")
		expect.Contains(t, x.orchestrator.CLI(t, "sandbox", "read", "--start-line", "3", id, "cli"), "c\nd")
	}},
}
