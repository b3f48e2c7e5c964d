package search

import (
	"path/filepath"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/cynode-dev/cynode/specs"
)

// filter is a search's glob, taken apart.
type filter struct {
	// root is what paths are taken relative to.
	root, glob string
	// anchored says that glob is for a path. Otherwise it is for a name at any depth.
	negated, anchored bool
	// These say what glob may match. A folder stands for all that is in it.
	files, folders bool
}

func newFilter(root, glob string) (filter, error) {
	if !doublestar.ValidatePattern(glob) {
		return filter{}, specs.Errorf(specs.CodeInvalidArgument, "glob %q is malformed", glob)
	}
	f := filter{root: root}
	if glob, f.negated = strings.CutPrefix(glob, "!"); filepath.IsAbs(glob) {
		f.root = "/"
	}
	f.files = !strings.HasSuffix(glob, "/")
	// *.js is not meant for a folder such as chart.js.
	f.folders = !f.files || !strings.ContainsAny(filepath.Base(glob), "*?")
	f.anchored = strings.Contains(strings.TrimSuffix(glob, "/"), "/")
	f.glob = strings.Trim(strings.TrimPrefix(glob, "./"), "/")
	return f, nil
}

// wants reports whether a file is to be searched.
func (f *filter) wants(folder, name string) bool {
	if f.glob == "" {
		return true
	}
	folder = strings.TrimPrefix(folder[len(f.root):], "/")
	if f.anchored {
		name = filepath.Join(folder, name)
	}
	found := f.files && f.matches(name)
	for ; f.folders && !found && folder != "" && folder != "."; folder = filepath.Dir(folder) {
		found = f.matches(folder)
	}
	return found != f.negated
}

func (f *filter) matches(path string) bool {
	if !f.anchored {
		path = filepath.Base(path)
	}
	return doublestar.MatchUnvalidated(f.glob, path)
}
