// Package gitignore tells which files git ignores, without git.
package gitignore

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

const (
	// maxFileBytes bounds each configuration file. It and maxPatterns also bound the ignore files that apply to one
	// folder together.
	maxFileBytes    = 1 << 20
	maxPatterns     = 20_000
	maxPatternBytes = 1024
)

// Folder knows what is ignored in one folder of a walk.
type Folder struct {
	variable func(string) string
	// repo is nil outside a repository. There, .gitignore files apply from the start of the walk down.
	repo *repository
	// names lead to the folder from the repository's top, or from the start of the walk.
	names []string
	// lists has those that take precedence last.
	lists           []list
	bytes, patterns int
	// excluded says that the folder is ignored as a whole, except for the files that git tracks.
	excluded bool
}

// list is one ignore file, whose patterns apply from depth folders below the top.
type list struct {
	depth    int
	patterns []pattern
}

// Above returns the state in which a walk reaches path, which is absolute and has no symlinks. Load must follow.
// It returns nil if git ignores path itself. variable gives the environment that git would have.
func Above(path string, variable func(string) string) *Folder {
	f := &Folder{variable: variable}
	top := path
	for gitFolderOf(top) == "" {
		if top == "/" {
			return f
		}
		top = filepath.Dir(top)
	}
	for name := range strings.FieldsFuncSeq(path[len(top):], func(r rune) bool { return r == '/' }) {
		f.Load(top, true, true)
		if f, top = f.Below(name), filepath.Join(top, name); f.excluded || name == ".git" {
			return nil
		}
	}
	return f
}

// Below returns the state for a subfolder. Load must follow.
func (f *Folder) Below(name string) *Folder {
	below := *f
	below.names = append(slices.Clip(f.names), name)
	below.excluded = f.excluded || f.matches(below.names, true)
	return &below
}

// Load reads the folder's own rules. The flags say whether it may have entries named .git and .gitignore.
func (f *Folder) Load(path string, hasGit, hasIgnoreFile bool) {
	if hasGit {
		if repo := openRepository(path, f.variable); repo != nil {
			*f = Folder{variable: f.variable, repo: repo}
			f.add(readFile(repo.excludesFile, 0))
			f.add(readFile(repo.commonFolder+"/info/exclude", 0))
		}
	}
	if hasIgnoreFile && !f.excluded {
		f.add(readFile(path+"/.gitignore", syscall.O_NOFOLLOW))
	}
}

func (f *Folder) add(content string) {
	if content != "" && f.bytes+len(content) <= maxFileBytes {
		patterns := parse(content, maxPatterns-f.patterns)
		f.bytes, f.patterns = f.bytes+len(content), f.patterns+len(patterns)
		f.lists = append(slices.Clip(f.lists), list{len(f.names), patterns})
	}
}

// Ignores reports whether git ignores an entry of the folder. It does not ignore a file that it tracks, whatever
// the patterns say, nor the folders on the way to one.
func (f *Folder) Ignores(name string, isFolder bool) bool {
	if len(f.lists) == 0 {
		return false
	}
	f.names = slices.Grow(f.names, 1)
	path := append(f.names, name)
	return (f.excluded || f.matches(path, isFolder)) && (f.repo == nil || !f.repo.tracks(strings.Join(path, "/")))
}

func (f *Folder) matches(path []string, isFolder bool) bool {
	for _, list := range slices.Backward(f.lists) {
		for i := len(list.patterns) - 1; i >= 0; i-- {
			if p := &list.patterns[i]; p.matches(path[list.depth:], isFolder) {
				return !p.negated
			}
		}
	}
	return false
}

// openFile opens a regular file, or returns nil. A pipe in its place does not block it.
func openFile(path string, flags int) *os.File {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	file, _ := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|flags, 0)
	return file
}

// readFile returns nothing for a file that cannot be read, which git passes over too.
func readFile(path string, flags int) string {
	file := openFile(path, flags)
	if file == nil {
		return ""
	}
	defer file.Close()
	var content strings.Builder
	_, _ = io.CopyBuffer(&content, io.LimitReader(file, maxFileBytes+1), make([]byte, 4096))
	return content.String()
}
