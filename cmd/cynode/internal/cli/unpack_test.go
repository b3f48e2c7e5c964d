package cli

import (
	"archive/tar"
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// archiveOf holds folders ("a/"), symlinks ("a->b") and read-only files, each with its name as its content.
func archiveOf(t *testing.T, entries ...string) *tar.Reader {
	var buffer bytes.Buffer
	archive := tar.NewWriter(&buffer)
	for _, entry := range entries {
		header := &tar.Header{Name: entry, Mode: 0o444, Size: int64(len(entry)), Format: tar.FormatGNU}
		if name, target, isLink := strings.Cut(entry, "->"); isLink {
			header = &tar.Header{Typeflag: tar.TypeSymlink, Name: name, Linkname: target}
		} else if strings.HasSuffix(entry, "/") {
			header = &tar.Header{Typeflag: tar.TypeDir, Name: entry, Mode: 0o755}
		}
		expect.NoError(t, archive.WriteHeader(header))
		expect.Value(archive.Write([]byte(entry)[:header.Size]))(t)
	}
	expect.NoError(t, archive.Close())
	return tar.NewReader(&buffer)
}

func namesIn(t *testing.T, dir string) string {
	var names []string
	expect.NoError(t, filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		names = append(names, strings.TrimPrefix(path, dir+"/"))
		return err
	}))
	return strings.Join(names[1:], " ")
}

func TestNamesThatASystemCannotHoldAreLeftOutAndReported(t *testing.T) {
	onlyUnix := []string{
		`..\..\up`, "a:stream", "C:", "what?", "tab\t", "dot.", "space ", "NUL", "aux.c", "com1.tar.gz", "CON .txt",
		"absolute->/etc", `share->\\host\x`, "drive->C:/x",
	}
	for on, refused := range map[platform]func(string) bool{
		linux:   func(string) bool { return false },
		macOS:   func(entry string) bool { return entry == "\xff" },
		windows: func(string) bool { return true },
	} {
		for _, entry := range append(onlyUnix, "\xff") {
			dir := t.TempDir()
			_, err := unpack(archiveOf(t, entry, "null", "auxiliary.c", ".git/", "link->null"), dir, on)
			if name, _, _ := strings.Cut(entry, "->"); refused(entry) {
				expect.Contains(t, fmt.Sprint(err), "lacks 1 entries", fmt.Sprintf("%q", name))
				expect.Equal(t, "the rest", namesIn(t, dir), ".git auxiliary.c link null")
			} else {
				expect.NoError(t, err)
				expect.Value(os.Lstat(filepath.Join(dir, name)))(t)
			}
		}
	}
}

func TestNamesThatTheDiskTakesForOneDoNotOverwriteEachOther(t *testing.T) {
	entries := []string{"Makefile", "SRC/", "SRC/a", "caf\u00e9", "cafe\u0301", "makefile", "src/", "src/b/", "src/b/c"}
	dir := t.TempDir()
	expect.Value(unpack(archiveOf(t, entries...), dir, macOS))(t)
	expect.Equal(t, "on a disk that tells them apart", len(strings.Fields(namesIn(t, dir))), len(entries))

	dir = t.TempDir()
	root := expect.Value(os.OpenRoot(dir))(t)
	defer root.Close()
	u := &unpacker{root: root, on: macOS, sameEntry: func(string, string) bool { return true }}
	report := fmt.Sprint(u.run(archiveOf(t, entries...)))
	expect.Contains(t, report, "lacks 5", `"makefile": this disk takes it for "Makefile"`)
	expect.Equal(t, "on one that does not", namesIn(t, dir), "Makefile SRC SRC/a caf\u00e9")

	u = &unpacker{root: root, on: windows, sameEntry: func(a, b string) bool { return a+b == "MakefileMAKEFI~1" }}
	expect.Contains(t, fmt.Sprint(u.run(archiveOf(t, "MAKEFI~1", "other~1"))), "lacks 1", `"MAKEFI~1"`, "short name")
}

func TestOnWindowsNoFileArrivesReadOnly(t *testing.T) {
	for on, writable := range map[platform]bool{windows: true, macOS: false} {
		dir := t.TempDir()
		expect.Value(unpack(archiveOf(t, "f"), dir, on))(t)
		expect.Equal(t, string(on), expect.Value(os.Stat(dir+"/f"))(t).Mode()&0o200 != 0, writable)
	}
}

func TestASymlinkThatCannotBeMadeCostsNoFile(t *testing.T) {
	dir := t.TempDir()
	expect.Value(unpack(archiveOf(t, "f"), dir, windows))(t)
	_, err := unpack(archiveOf(t, "f->"+strings.Repeat("long", 2000), "g"), dir, windows)
	expect.Contains(t, fmt.Sprint(err), "Developer Mode")
	expect.Equal(t, "what is there", namesIn(t, dir), "f g")
}

func TestTheListOfWhatIsLeftOutIsBounded(t *testing.T) {
	var entries []string
	for i := range 100 {
		entries = append(entries, fmt.Sprint("?", i))
	}
	report := fmt.Sprint(expect.ErrOf(unpack(archiveOf(t, entries...), t.TempDir(), windows)))
	expect.Contains(t, report, "lacks 100")
	expect.Equal(t, "names shown", strings.Count(report, "does not allow"), maxLeftOutShown)
}
