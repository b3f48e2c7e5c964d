package server

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// maxScannedEntries bounds the work of one listing.
const maxScannedEntries = 200_000

// scan is an fs.FS over a folder. It returns at most maxScannedEntries entries in total.
type scan struct {
	root      string
	left      int
	truncated bool
}

func (s *scan) Open(string) (fs.File, error) { return nil, errors.ErrUnsupported }

func (s *scan) Stat(name string) (fs.FileInfo, error) { return os.Stat(filepath.Join(s.root, name)) }

func (s *scan) ReadDir(name string) ([]fs.DirEntry, error) {
	folder, err := os.OpenFile(filepath.Join(s.root, name), os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	entries, err := folder.ReadDir(s.left + 1)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(entries) > s.left {
		entries, s.truncated = entries[:s.left], true
	}
	s.left -= len(entries)
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return strings.Compare(a.Name(), b.Name()) })
	return entries, nil
}

func serveList(c *call) error {
	info, err := os.Stat(c.Path)
	if err != nil {
		return err
	}
	if !info.IsDir() {
		return errors.Join(c.QueueMessage(describe(c.Path, c.Path, info)), c.Send(wire.Entry{Last: true}))
	}
	folder := &scan{root: c.Path, left: maxScannedEntries}
	pattern := c.Glob
	if filepath.IsAbs(pattern) {
		folder.root = "/"
	}
	if pattern = strings.TrimPrefix(filepath.Clean(pattern), "/"); c.Glob == "" {
		pattern = "*"
	}
	// GlobWalk would treat an unreadable folder as empty, so check for read access first.
	if err := mayAccess(folder.root, unix.R_OK); err != nil {
		return err
	}
	full := errors.New("full")
	sent := 0
	err = doublestar.GlobWalk(folder, pattern, func(name string, _ fs.DirEntry) error {
		path := filepath.Join(folder.root, name)
		info, err := os.Lstat(path)
		if err != nil || name == "." {
			return nil // deleted since it was listed
		}
		if endsAsFolder(c.Glob) && !isFolder(path) {
			return nil
		}
		if sent++; sent > c.Limit {
			return full
		}
		return c.QueueMessage(describe(path, path, info))
	}, doublestar.WithNoFollow())
	if errors.Is(err, doublestar.ErrBadPattern) {
		return specs.Errorf(specs.CodeInvalidArgument, "glob %q is malformed", c.Glob)
	}
	if err != nil && !errors.Is(err, full) {
		return err
	}
	return c.Send(wire.Entry{Last: true, Truncated: err != nil || folder.truncated})
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
