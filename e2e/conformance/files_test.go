package conformance

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func put(t *testing.T, box rig.Box, path string, content []byte) (specs.Written, error) {
	return box.API.PutFile(t.Context(), specs.PutFileRequest{SandboxID: box.SandboxID, Path: path, Content: base64.StdEncoding.EncodeToString(content), Encoding: specs.EncodingBase64})
}

// get reads a file page by page, and returns it with the encodings that were used.
func get(t *testing.T, box rig.Box, path string, pageBytes int) (content []byte, encodings map[string]int) {
	t.Helper()
	encodings = map[string]int{}
	for req := (specs.GetFileRequest{SandboxID: box.SandboxID, Path: path, MaxBytes: pageBytes}); ; {
		page := expect.Value(box.API.GetFile(t.Context(), req))(t)
		data := []byte(page.Content)
		if encodings[page.Encoding]++; page.Encoding == specs.EncodingBase64 {
			data = expect.Value(base64.StdEncoding.DecodeString(page.Content))(t)
		}
		if content, req.Offset = append(content, data...), page.NextOffset; !page.Truncated {
			expect.Equal(t, "size_bytes", page.SizeBytes, int64(len(content)))
			return content, encodings
		}
	}
}

func at(box rig.Box, path string) specs.PathRequest {
	return specs.PathRequest{SandboxID: box.SandboxID, Path: path}
}

var fileCases = []testCase{
	{"bytes come back as they went", func(t *testing.T, x target) {
		every := make([]byte, 256)
		for i := range every {
			every[i] = byte(i)
		}
		for path, content := range map[string][]byte{"a/b/every": every, "empty": {}, "/dev/shm/large": noise(1 << 20), "odd '$(name)'\n*": []byte("a\r\n")} {
			expect.Equal(t, "size_bytes", expect.Value(put(t, x.shared, path, content))(t).SizeBytes, int64(len(content)))
			if got, _ := get(t, x.shared, path, 0); !bytes.Equal(got, content) {
				t.Errorf("%q changed", path)
			}
		}
		expect.Equal(t, "a command's view of a tmpfs", x.shared.Sh(t, "wc -c < /dev/shm/large"), "1048576")
	}},
	{"text is paged between characters", func(t *testing.T, x target) {
		text := strings.Repeat("é€😀", 20)
		expect.Value(x.api.PutFile(t.Context(), specs.PutFileRequest{SandboxID: x.shared.SandboxID, Path: "text", Content: text}))(t)
		got, encodings := get(t, x.shared, "text", 16)
		expect.Equal(t, "text", string(got), text)
		expect.Equal(t, "pages in base64", encodings[specs.EncodingBase64], 0)
		unsized, _ := get(t, x.shared, "/proc/version", 0)
		expect.Contains(t, string(unsized), "Linux")
	}},
	{"a write replaces at one stroke, through a link, keeping the mode", func(t *testing.T, x target) {
		expect.Value(x.api.PutFile(t.Context(), specs.PutFileRequest{SandboxID: x.shared.SandboxID, Path: "w/run", Content: "old", Mode: "750"}))(t)
		x.shared.Sh(t, "cd w; ln run held; ln -s run link")
		expect.Equal(t, "path", expect.Value(put(t, x.shared, "w/link", []byte("new")))(t).Path, "/workspace/w/link")
		expect.Equal(t, "after", x.shared.Sh(t, "cd w; echo $(cat held run) $(stat -c %a run) $(readlink link) $(ls -A)"), "oldnew 750 run held link run")
	}},
	{"no file type blocks", func(t *testing.T, x target) {
		x.shared.Sh(t, "mkfifo fifo; ln -s loop loop")
		for path, code := range map[string]specs.Code{"fifo": specs.CodeInvalidArgument, "/dev/zero": specs.CodeInvalidArgument, "loop": specs.CodeInvalidArgument, "/tmp": specs.CodePathIsDirectory} {
			expect.Refused(t, expect.ErrOf(x.api.GetFile(t.Context(), specs.GetFileRequest{SandboxID: x.shared.SandboxID, Path: path})), code, path)
			expect.Refused(t, expect.ErrOf(put(t, x.shared, path, []byte("x"))), code, path)
		}
		expect.Equal(t, "type", expect.Value(x.api.StatFile(t.Context(), at(x.shared, "fifo")))(t).Type, specs.TypeOther)
		expect.Refused(t, expect.ErrOf(x.api.GetFile(t.Context(), specs.GetFileRequest{SandboxID: x.shared.SandboxID, Path: "absent"})), specs.CodeFileNotFound, "/workspace/absent")
	}},
	{"list and glob", func(t *testing.T, x target) {
		x.shared.Sh(t, "mkdir -p g/s/t many; touch g/a.py g/.b g/s/c.py g/s/t/d.py; ln -s .. g/s/up; cd many; seq 1100 | xargs touch")
		list := func(path, glob string) (specs.FileList, error) {
			return x.api.ListFiles(t.Context(), specs.ListFilesRequest{SandboxID: x.shared.SandboxID, Path: path, Glob: glob})
		}
		for glob, want := range map[string]string{"": " .b a.py s", "*.py": " a.py", "**/*.py": " a.py s/c.py s/t/d.py", "/workspace/g/s/*.{py,go}": " s/c.py", "*.none": ""} {
			got := ""
			for _, entry := range expect.Value(list("g", glob))(t).Entries {
				got += " " + strings.TrimPrefix(entry.Path, "/workspace/g/")
			}
			expect.Equal(t, glob, got, want)
		}
		many := expect.Value(list("many", ""))(t)
		expect.Equal(t, "a long list", fmt.Sprint(len(many.Entries), many.Truncated), "1000 true")
		expect.Refused(t, expect.ErrOf(list("g", "[")), specs.CodeInvalidArgument, "glob")
		expect.Refused(t, expect.ErrOf(list("absent", "")), specs.CodeFileNotFound)
	}},
	{"stat, chmod, move and delete", func(t *testing.T, x target) {
		ctx, id := t.Context(), x.shared.SandboxID
		x.shared.Sh(t, "mkdir -p m/in; echo '{}' > m/in/f.json; touch -d '2020-01-02 03:04:05' m/in/f.json")
		expect.Value(x.api.ChmodFile(ctx, specs.ChmodFileRequest{SandboxID: id, Path: "m", Mode: "0700", Recursive: true}))(t)
		info := expect.Value(x.api.StatFile(ctx, at(x.shared, "m/in/f.json")))(t)
		expect.Equal(t, "stat", fmt.Sprintln(info.Type, info.SizeBytes, info.Mode, info.MIMEType, info.ModifiedAt), "file 3 0700 application/json 2020-01-02 03:04:05 +0000 UTC\n")
		moved := expect.Value(x.api.MoveFile(ctx, specs.MoveFileRequest{SandboxID: id, Path: "m", Destination: "/dev/shm/new/m"}))(t)
		expect.Equal(t, "across file systems", x.shared.Sh(t, "test ! -e m && cat "+moved.Path+"/in/f.json"), "{}")
		expect.Refused(t, expect.ErrOf(x.api.DeleteFile(ctx, specs.DeleteFileRequest{SandboxID: id, Path: moved.Path})), specs.CodePathIsDirectory, "recursive")
		expect.Value(x.api.DeleteFile(ctx, specs.DeleteFileRequest{SandboxID: id, Path: moved.Path, Recursive: true}))(t)
		expect.Refused(t, expect.ErrOf(x.api.StatFile(ctx, at(x.shared, moved.Path))), specs.CodeFileNotFound)
	}},
	{"an image's own user", func(t *testing.T, x target) {
		box := x.create(t, specs.CreateRequest{Image: x.engine.NonRoot(t)})
		expect.Value(put(t, box, "d/f", []byte("a")))(t)
		expect.Equal(t, "append", box.Sh(t, "echo b >> d/f; echo $(cat d/f) $(id -u) $(stat -c %u d d/f)"), "ab 10001 10001 10001")
		expect.Refused(t, expect.ErrOf(put(t, box, "/etc/passwd", nil)), specs.CodePermissionDenied, "/etc/passwd")
	}},
}
