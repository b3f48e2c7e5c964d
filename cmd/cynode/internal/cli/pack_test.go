package cli

import (
	"archive/tar"
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestFilesFromWindowsGetModesAndLinksThatSuitLinux(t *testing.T) {
	folder := fstest.MapFS{
		"bin":        {Mode: fs.ModeDir | 0o777},
		"bin/elf":    {Mode: 0o666, Data: []byte("\x7fELF")},
		"bin/script": {Mode: 0o666, Data: []byte("#!/bin/sh")},
		"link":       {Mode: fs.ModeSymlink | 0o777, Data: []byte(`bin\elf`)},
		"text":       {Mode: 0o666, Data: []byte("#")},
	}
	for on, want := range map[platform]string{
		windows: "bin/ 755 ,bin/elf 755 \x7fELF,bin/script 755 #!/bin/sh,link 755 bin/elf,text 644 #,",
		macOS:   "bin/ 777 ,bin/elf 666 \x7fELF,bin/script 666 #!/bin/sh,link 777 bin\\elf,text 666 #,",
	} {
		var packed bytes.Buffer
		expect.NoError(t, pack(&packed, folder, on))
		got, archive := "", tar.NewReader(&packed)
		for header, err := archive.Next(); err == nil; header, err = archive.Next() {
			got += fmt.Sprintf("%s %o %s%s,", header.Name, header.Mode, header.Linkname, expect.Value(io.ReadAll(archive))(t))
		}
		expect.Equal(t, string(on), got, want)
	}
	junction := fstest.MapFS{"a/junction": {Mode: fs.ModeIrregular}}
	expect.Contains(t, fmt.Sprint(pack(io.Discard, junction, windows)), "a/junction is not a file")
}

// anyFile has a file at every path without a backslash.
type anyFile struct{ specs.Service }

func (anyFile) Download(_ context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	if strings.Contains(req.Path, `\`) {
		return nil, specs.Errorf(specs.CodeFileNotFound, "no such file")
	}
	return io.NopCloser(strings.NewReader("content")), nil
}

func TestTheTwoSidesOfACopyOnWindows(t *testing.T) {
	for _, local := range []string{`C:\x`, "c:x", "C:/x", `\\host\share\x`, `.\x`, `\\?\C:\x`} {
		_, isRemote := remotePath(local)
		expect.Equal(t, local+" is in a sandbox", isRemote, false)
	}
	ctx, dir := t.Context(), t.TempDir()
	in := expect.ErrOf(copyIn(ctx, anyFile{}, dir, specs.PathRequest{Path: `src\a`}, windows))
	out := expect.ErrOf(copyOut(ctx, anyFile{}, specs.PathRequest{Path: `src\a`}, dir, windows))
	expect.Contains(t, fmt.Sprint(in), "write its paths with /")
	expect.Contains(t, fmt.Sprint(out), "no such file", "write its paths with /")

	_, err := copyOut(ctx, anyFile{}, specs.PathRequest{Path: "logs/12:30"}, dir, windows)
	expect.Contains(t, fmt.Sprint(err), "needs another name", `":"`)
	expect.Value(copyOut(ctx, anyFile{}, specs.PathRequest{Path: "logs/12:30"}, dir+"/noon", windows))(t)
	written := expect.Value(copyOut(ctx, anyFile{}, specs.PathRequest{Path: "a"}, dir+`/new\`, windows))(t)
	expect.Equal(t, "a folder that ends with a backslash", written.Path, dir+`/new\/a`)
}
