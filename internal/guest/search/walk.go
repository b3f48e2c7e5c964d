// Package search finds the lines in a tree of files that match a regular expression.
package search

import (
	"bufio"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/gitignore"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const (
	maxDepth     = 128
	maxPathBytes = 4096
	// maxEntries bounds the names that are held at once, which are those of a folder and of the folders above it.
	maxEntries = 200_000
	// With these flags, a file that has just been swapped for a pipe or a terminal does no harm.
	openFlags = unix.O_RDONLY | unix.O_CLOEXEC | unix.O_NONBLOCK | unix.O_NOCTTY
)

// errLimit ends a search that has found enough, or may not go on.
var errLimit = errors.New("the search met a limit")

// Query is a search with its surroundings.
type Query struct {
	wire.Search
	// Path is absolute and clean.
	Path, Glob string
	// Variable gives the environment that git would have.
	Variable func(name string) string
	// MayGoOn is called often, and ends the search by reporting false.
	MayGoOn func() bool
	Emit    func(wire.Found) error
}

type searcher struct {
	Query
	*matcher
	filter filter
	last   wire.Found
	buffer []byte
	lines  *bufio.Reader
	// unsure is how many of the next bytes of lines must be read line by line.
	unsure              int
	entries             int
	matches, foundBytes int
}

// Run emits the matches, and returns the message that ends them.
func Run(query Query) (last wire.Found, err error) {
	s := &searcher{Query: query, last: wire.Found{Last: true}, buffer: make([]byte, bufferSize)}
	if s.matcher, err = compile(query.Search, query.MayGoOn); err != nil {
		return last, err
	}
	if s.filter, err = newFilter(s.Path, s.Glob); err != nil {
		return last, err
	}
	if err = s.start(); errors.Is(err, errLimit) {
		s.last.Truncated, err = true, nil
	}
	return s.last, err
}

// start searches the path that was asked for, even if it is a link or git ignores it.
func (s *searcher) start() error {
	info, err := os.Stat(s.Path)
	if err != nil {
		return err
	}
	if !info.IsDir() && !info.Mode().IsRegular() {
		return specs.Errorf(specs.CodeInvalidArgument, "%s is a pipe, a socket or a device, not a regular file", s.Path)
	}
	fd, err := unix.Open(s.Path, openFlags, 0)
	if err != nil {
		return err
	}
	if !info.IsDir() {
		defer unix.Close(fd)
		return s.searchFile(fd, filepath.Dir(s.Path), filepath.Base(s.Path))
	}
	var rules *gitignore.Folder
	if real, err := filepath.EvalSymlinks(s.Path); err == nil && !s.IncludeIgnored {
		rules = gitignore.Above(real, s.Variable)
	}
	return s.walk(fd, folder{path: s.Path, rules: rules})
}

type folder struct {
	path  string
	depth int
	// rules is nil where nothing is ignored.
	rules *gitignore.Folder
	// inKernel says that the search has been sent into /proc or the like.
	inKernel bool
}

// walk searches a folder's entries in the order of their names, and closes fd. It follows no link.
func (s *searcher) walk(fd int, f folder) error {
	opened := os.NewFile(uintptr(fd), f.path)
	defer opened.Close()
	if madeUp := isOfTheKernel(fd); f.depth == 0 {
		f.inKernel = madeUp
	} else if madeUp && !f.inKernel {
		return nil
	}
	entries, err := s.list(opened)
	if err != nil {
		return err
	}
	s.entries += len(entries)
	defer func() { s.entries -= len(entries) }()
	if f.rules != nil {
		has := func(name string) bool { return slices.Contains(entries, entry{name, false}) }
		f.rules.Load(f.path, has(".git") || slices.Contains(entries, entry{".git", true}), has(".gitignore"))
		if f.depth == 0 && hidesAll(f.rules, entries) {
			f.rules = nil
		}
	}
	for _, e := range entries {
		if !s.MayGoOn() {
			return errLimit
		}
		unwanted := e.name == ".git" || (!e.isFolder && !s.filter.wants(f.path, e.name))
		if unwanted || (f.rules != nil && f.rules.Ignores(e.name, e.isFolder)) {
			continue
		}
		if err := s.visit(fd, f, e); err != nil {
			return err
		}
	}
	return nil
}

// hidesAll reports whether a folder is ignored in all but name, as by `logs/*` or by the `*` in a virtual
// environment's own .gitignore. Whoever names such a folder means what is in it.
func hidesAll(rules *gitignore.Folder, entries []entry) bool {
	isShown := func(e entry) bool {
		isPlaceholder := e.name == ".gitignore" || e.name == ".gitkeep" || e.name == ".keep"
		return e.name == ".git" || (!isPlaceholder && !rules.Ignores(e.name, e.isFolder))
	}
	const anyName = "\x00\x00\x00\x00" // no pattern singles it out
	return rules.Ignores(anyName, false) && !slices.ContainsFunc(entries, isShown)
}

func (s *searcher) visit(parent int, f folder, e entry) error {
	if len(f.path)+len(e.name) >= maxPathBytes || (e.isFolder && f.depth == maxDepth) {
		s.last.Truncated = true
		return nil
	}
	flags := openFlags | unix.O_NOFOLLOW
	if e.isFolder {
		flags |= unix.O_DIRECTORY
	}
	fd, err := unix.Openat(parent, e.name, flags, 0)
	if err != nil {
		if !errors.Is(err, unix.ENOENT) { // unless it was deleted since it was listed
			s.last.Unreadable++
		}
		return nil
	}
	if !e.isFolder {
		defer unix.Close(fd)
		return s.searchFile(fd, f.path, e.name)
	}
	if f.path, f.depth = filepath.Join(f.path, e.name), f.depth+1; f.rules != nil {
		f.rules = f.rules.Below(e.name)
	}
	return s.walk(fd, f)
}

// entry is a folder or a regular file.
type entry struct {
	name     string
	isFolder bool
}

func (s *searcher) list(opened *os.File) (entries []entry, _ error) {
	for {
		batch, err := opened.ReadDir(1024)
		for _, e := range batch {
			if kind := e.Type(); kind == fs.ModeDir || kind.IsRegular() {
				entries = append(entries, entry{e.Name(), kind == fs.ModeDir})
			}
		}
		switch {
		case !s.MayGoOn():
			return nil, errLimit
		case s.entries+len(entries) > maxEntries:
			s.last.Truncated = true
		case err == nil:
			continue
		case !errors.Is(err, io.EOF):
			s.last.Unreadable++
		}
		slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.name, b.name) })
		return entries, nil
	}
}

// isOfTheKernel reports whether a folder is in /proc, /sys or the like, whose files are made up as they are read.
func isOfTheKernel(fd int) bool {
	var system unix.Statfs_t
	if unix.Fstatfs(fd, &system) != nil {
		return false
	}
	switch system.Type {
	case unix.PROC_SUPER_MAGIC, unix.SYSFS_MAGIC, unix.CGROUP_SUPER_MAGIC, unix.CGROUP2_SUPER_MAGIC,
		unix.DEBUGFS_MAGIC, unix.TRACEFS_MAGIC:
		return true
	}
	return false
}
