package server

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/specs"
)

// serveWrite saves a file as a careful editor does. It takes in all of the content first. Then it renames that over
// the old file, or, where a new file cannot stand in for the old one, copies it into that.
func serveWrite(c *call) error {
	path, err := followLinks(c.Path)
	if err != nil {
		return err
	}
	old, err := os.Stat(path)
	if err == nil {
		// Replacing the file by rename would bypass its own permissions, so check them first.
		err = cmp.Or(requireRegular(c.Path, old), mayAccess(path, unix.W_OK))
	} else if err = os.MkdirAll(filepath.Dir(path), 0o777); err == nil {
		err = mayAccess(filepath.Dir(path), unix.W_OK)
	}
	if err != nil {
		return err
	}
	content, err := newStage(path, old != nil, c.Mode != nil)
	if err != nil {
		return err
	}
	size, err := io.Copy(content.file, c.Body())
	if err = errors.Join(err, content.file.Close()); err == nil && old != nil {
		err = replaceFile(path, old, content.file.Name(), c.Mode)
	} else if err == nil {
		err = placeFile(path, content.file.Name(), c.Mode)
	}
	if content.discard(); err != nil {
		return err
	}
	return c.Send(specs.Written{Path: c.Path, SizeBytes: size})
}

// placeFile gives the file staged the name path.
func placeFile(path, staged string, mode *uint32) error {
	if mode != nil {
		if err := syscall.Chmod(staged, *mode); err != nil {
			return err
		}
	}
	err := syscall.Rename(staged, path)
	if errors.Is(err, syscall.EXDEV) && filepath.Dir(staged) != filepath.Dir(path) { // as into a folder with a quota
		err = moveByCopy(staged, path)
	}
	if err == nil {
		announceWrite(path)
	}
	return err
}

// announceWrite wakes the watchers that wait for a file to be modified or closed, and would miss a rename.
func announceWrite(path string) {
	modifiedNow := []unix.Timespec{{Nsec: unix.UTIME_OMIT}, {Nsec: unix.UTIME_NOW}}
	_ = unix.UtimesNano(path, modifiedNow) // the file is written all the same
	if mayAccess(path, unix.X_OK) == nil {
		return // a program cannot be started while it is open for writing
	}
	if fd, err := unix.Open(path, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0); err == nil {
		_ = unix.Close(fd)
	}
}

func replaceFile(path string, old fs.FileInfo, staged string, mode *uint32) error {
	oldMode := statOf(old).Mode & 0o7777
	if mode != nil && *mode == oldMode {
		mode = nil
	}
	// Only its owner can give a file another mode, so for that the file may have to change hands.
	if copyOwnerAndAttributes(path, old, staged) == nil || mode != nil {
		// It fails for a mount point such as /etc/hosts, and in a folder that the user may not change.
		err := placeFile(path, staged, cmp.Or(mode, &oldMode))
		if err == nil || errors.Is(err, syscall.ENOSPC) {
			return err
		}
	}
	return overwriteFile(path, staged, mode)
}

// overwriteFile copies staged into the file at path.
func overwriteFile(path, staged string, mode *uint32) error {
	rewriting.Lock()
	defer rewriting.Unlock()
	_ = syscall.Chmod(staged, 0o600) // it may have been given a mode that bars reading
	source, content, err := openRegular(staged)
	if err != nil {
		return err
	}
	defer source.Close()
	file, err := os.OpenFile(path, os.O_WRONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	old, err := file.Stat()
	if err == nil && mode != nil {
		err = syscall.Fchmod(int(file.Fd()), *mode)
	}
	if err != nil {
		return err
	}
	switch err = copyOver(file, source, old.Size(), content.Size()); {
	case mode == nil:
		restoreSetID(file, old)
	case err != nil:
		_ = file.Chmod(old.Mode()) // the first failure is the one to report
	default:
		err = syscall.Fchmod(int(file.Fd()), *mode) // the write may have cleared setuid and setgid
	}
	return err
}

// copyOver fills holes and writes what goes beyond the old end first, so that a full disk leaves the old content.
func copyOver(file, source *os.File, oldSize, size int64) error {
	shared := min(oldSize, size)
	err := unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, shared)
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) { // not every file system can do it
		return err
	}
	if err := copyRange(file, source, shared, size); err != nil {
		_ = file.Truncate(oldSize) // the first failure is the one to report
		return err
	}
	if err := copyRange(file, source, 0, shared); err != nil || shared == oldSize {
		return err
	}
	return file.Truncate(shared)
}

// restoreSetID puts back the setuid and setgid bits, which a write clears unless root makes it.
func restoreSetID(file *os.File, old fs.FileInfo) {
	if old.Mode()&(fs.ModeSetuid|fs.ModeSetgid) != 0 {
		_ = file.Chmod(old.Mode()) // only the owner may
	}
}

func copyRange(to, from *os.File, start, end int64) error {
	_, err := io.Copy(io.NewOffsetWriter(to, start), io.NewSectionReader(from, start, end-start))
	return err
}
