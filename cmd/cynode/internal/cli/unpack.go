package cli

import (
	"archive/tar"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

const maxLeftOutShown = 20

// unpacker extracts a sandbox's folder. No symlink, on disk or in the archive, can make it write outside its root.
// It leaves out what this machine cannot hold, copies the rest, and then fails with the list.
type unpacker struct {
	root *os.Root
	on   platform
	// sameEntry reports whether two names are one entry on this disk.
	sameEntry func(a, b string) bool

	written     map[string]string // by their folded form
	leftOut     map[string]bool
	reasons     []string
	copiedBytes int64
}

func unpack(archive *tar.Reader, dir string, on platform) (specs.Written, error) {
	root, err := openRoot(dir)
	if err != nil {
		return specs.Written{}, err
	}
	defer root.Close()
	u := &unpacker{root: root, on: on, sameEntry: func(a, b string) bool {
		first, errA := root.Lstat(a)
		second, errB := root.Lstat(b)
		return errA == nil && errB == nil && os.SameFile(first, second)
	}}
	err = u.run(archive)
	return specs.Written{Path: dir, SizeBytes: u.copiedBytes}, err
}

func (u *unpacker) run(archive *tar.Reader) error {
	u.written, u.leftOut = map[string]string{}, map[string]bool{}
	var links []*tar.Header
	for {
		header, err := archive.Next()
		switch {
		case errors.Is(err, io.EOF):
			for _, link := range links {
				if err := u.add(link, nil); err != nil {
					return err
				}
			}
			return u.report()
		case err != nil:
			return err
		case header.Typeflag == tar.TypeSymlink && u.on.isWindows():
			links = append(links, header) // Windows must see the target to know whether the link is to a folder
		default:
			if err := u.add(header, archive); err != nil {
				return err
			}
		}
	}
}

func (u *unpacker) add(header *tar.Header, content io.Reader) (err error) {
	name, mode := path.Clean(header.Name), header.FileInfo().Mode().Perm()
	if u.leftOut[path.Dir(name)] {
		u.leftOut[name] = true
		return nil
	}
	if err := u.check(name, header); err != nil {
		u.leaveOut(name, err)
		return nil
	}
	switch header.Typeflag {
	case tar.TypeDir:
		err = u.root.MkdirAll(name, mode|0o700)
	case tar.TypeSymlink:
		if err = replaceLink(u.root, name, filepath.FromSlash(header.Linkname)); err != nil && u.on.isWindows() {
			u.leaveOut(name, fmt.Errorf("a symlink needs Developer Mode or an administrator: %w", err))
			return nil
		}
	default:
		if u.on.isWindows() {
			mode |= 0o200 // a read-only file could not be replaced by the next copy
		}
		_, err = replaceFile(u.root, name, mode, content)
		u.copiedBytes += header.Size
	}
	u.written[folded(name)] = name
	return err
}

func (u *unpacker) check(name string, header *tar.Header) error {
	if err := u.on.checkName(name); err != nil {
		return err
	}
	// Only the disk knows whether it tells the two apart: macOS, Windows and Linux each have both kinds.
	if earlier, found := u.written[folded(name)]; found && earlier != name && u.sameEntry(earlier, name) {
		return fmt.Errorf("this disk takes it for %q", earlier)
	}
	if u.on.isWindows() && windowsShortName.MatchString(path.Base(name)) && u.isAlias(name) {
		return errors.New("it is the short name of another file on Windows")
	}
	if header.Typeflag == tar.TypeSymlink {
		return u.on.checkLinkTarget(header.Linkname)
	}
	return nil
}

// isAlias reports whether name opens something that its folder lists under another name.
func (u *unpacker) isAlias(name string) bool {
	siblings, _ := fs.ReadDir(u.root.FS(), path.Dir(name)) // the write reports a folder that cannot be read
	for _, sibling := range siblings {
		other := path.Join(path.Dir(name), sibling.Name())
		if !strings.EqualFold(other, name) && u.sameEntry(other, name) {
			return true
		}
	}
	return false
}

func (u *unpacker) leaveOut(name string, why error) {
	u.leftOut[name] = true
	if len(u.reasons) < maxLeftOutShown {
		u.reasons = append(u.reasons, fmt.Sprintf("  %q: %v", name, why))
	}
}

func (u *unpacker) report() error {
	if len(u.leftOut) == 0 {
		return nil
	}
	return fmt.Errorf("the copy in %s lacks %d entries that this machine cannot hold; rename them in the sandbox, "+
		"or pack the folder there with tar and copy that file:\n%s",
		u.root.Name(), len(u.leftOut), strings.Join(u.reasons, "\n"))
}

func openRoot(dir string) (*os.Root, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	return os.OpenRoot(dir)
}

func partialName(name string) string { return filepath.Join(filepath.Dir(name), "."+ids.New("part")) }

// replaceFile writes a temporary file and renames it, so a failed copy leaves the old file intact and nothing
// is written through a symlink.
func replaceFile(root *os.Root, name string, mode fs.FileMode, content io.Reader) (int64, error) {
	partial := partialName(name)
	file, err := root.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return 0, err
	}
	size, err := io.Copy(file, content)
	if err = errors.Join(err, file.Close()); err == nil {
		err = root.Rename(partial, name)
	}
	if err != nil {
		_ = root.Remove(partial)
	}
	return size, err
}

// replaceLink leaves the old file intact where symlinks cannot be made.
func replaceLink(root *os.Root, name, target string) error {
	partial := partialName(name)
	if err := root.Symlink(target, partial); err != nil {
		return err
	}
	_ = root.Remove(name) // an empty folder would stop the rename, which reports any other trouble
	err := root.Rename(partial, name)
	if err != nil {
		_ = root.Remove(partial)
	}
	return err
}
