package server

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/subpath"
	"github.com/cynode-dev/cynode/specs"
)

func serveMove(c *call) error {
	source, err := os.Lstat(c.Path)
	if err != nil {
		return err
	}
	if target, err := os.Lstat(c.Destination); err == nil && c.Path != c.Destination {
		if target.IsDir() && !os.SameFile(source, target) {
			return specs.Errorf(specs.CodePathIsDirectory, "destination %s is a folder; give the full new path",
				c.Destination)
		}
		// A rename would put a symlink in place of the file that it names, and would do nothing for a hard link.
		reached, err := os.Stat(c.Path)
		isAlias := source.Mode()&fs.ModeSymlink != 0 || (source.Mode().IsRegular() && statOf(source).Nlink > 1)
		if err == nil && isAlias && os.SameFile(reached, target) {
			return specs.Errorf(specs.CodeInvalidArgument, "%s and %s are the same file", c.Path, c.Destination)
		}
	}
	if source.IsDir() && c.Path != c.Destination && subpath.Within(c.Destination, c.Path) {
		return specs.Errorf(specs.CodeInvalidArgument, "%s cannot be moved into itself", c.Path)
	}
	if err = os.MkdirAll(filepath.Dir(c.Destination), 0o777); err == nil {
		err = syscall.Rename(c.Path, c.Destination)
	}
	// EXDEV means a move across file systems. Overlayfs also returns it for a folder that comes from the image.
	if errors.Is(err, syscall.EXDEV) {
		err = moveByCopy(c.Path, c.Destination)
	}
	if err != nil {
		return fileError(err, "move "+c.Path+" to "+c.Destination)
	}
	return c.Send(specs.PathResult{Path: c.Destination})
}

func moveByCopy(from, to string) error {
	if subpath.Within(to, from) {
		return syscall.EINVAL
	}
	// Otherwise the copy would be made, and the call fail all the same.
	if err := mayAccess(filepath.Dir(from), unix.W_OK); err != nil {
		return err
	}
	temporary := temporaryBeside(to)
	err := copies{}.copyTree(from, temporary)
	if err == nil {
		err = os.Rename(temporary, to)
	}
	if err != nil {
		_ = chmodTree(temporary, 0o700) // a copied folder may be read-only
		return errors.Join(err, os.RemoveAll(temporary))
	}
	return os.RemoveAll(from)
}

// copies has the first copy of each file with several names, by its device and inode.
type copies map[[2]uint64]string

// copyTree copies as mv does. It keeps hard links, holes, modes and times, and owners and attributes where it may.
func (made copies) copyTree(from, to string) error {
	info, err := os.Lstat(from)
	if err != nil {
		return err
	}
	stat := statOf(info)
	if id := [2]uint64{stat.Dev, stat.Ino}; stat.Nlink > 1 && !info.IsDir() {
		if first, ok := made[id]; ok {
			return os.Link(first, to)
		}
		made[id] = to
	}
	isSymlink := info.Mode()&fs.ModeSymlink != 0
	switch {
	case info.IsDir():
		err = made.copyFolder(from, to)
	case info.Mode().IsRegular():
		err = copyContent(from, to)
	case isSymlink:
		err = os.Symlink(string(describe(from, from, info).Link), to)
	default:
		err = unix.Mknod(to, stat.Mode, int(stat.Rdev))
	}
	if err != nil {
		return err
	}
	mode := stat.Mode & 0o7777
	if copyOwnerAndAttributes(from, info, to) != nil && !info.IsDir() {
		mode &^= unix.S_ISUID | unix.S_ISGID // they would now grant another user's rights
	}
	if !isSymlink {
		err = syscall.Chmod(to, mode)
	}
	times := []unix.Timespec{unix.Timespec(stat.Atim), unix.Timespec(stat.Mtim)}
	return errors.Join(err, unix.UtimesNanoAt(unix.AT_FDCWD, to, times, unix.AT_SYMLINK_NOFOLLOW))
}

func (made copies) copyFolder(from, to string) error {
	entries, err := os.ReadDir(from)
	if err == nil {
		err = os.Mkdir(to, 0o700)
	}
	for i := 0; i < len(entries) && err == nil; i++ {
		err = made.copyTree(from+"/"+entries[i].Name(), to+"/"+entries[i].Name())
	}
	return err
}

func copyContent(from, to string) error {
	source, info, err := openRegular(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	err = target.Truncate(info.Size())
	for at := int64(0); at < info.Size() && err == nil; {
		start, seekErr := source.Seek(at, unix.SEEK_DATA)
		if errors.Is(seekErr, syscall.ENXIO) { // the rest is a hole
			break
		}
		end, holeErr := source.Seek(start, unix.SEEK_HOLE)
		if seekErr != nil || holeErr != nil || end <= at { // the file system does not tell
			start, end = at, info.Size()
		}
		at, err = end, copyRange(target, source, start, end)
	}
	return errors.Join(err, target.Close())
}
