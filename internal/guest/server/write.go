package server

import (
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

func temporaryBeside(path string) string {
	// The name need not be unpredictable, because callers create it with calls that fail if it exists.
	return filepath.Join(filepath.Dir(path), ".cynode-"+strconv.FormatUint(rand.Uint64(), 36))
}

func serveWrite(c *call) error {
	path, err := followLinks(c.Path)
	if err != nil {
		return err
	}
	mode := uint32(0o644)
	if info, err := os.Stat(path); err == nil {
		if err := requireRegular(c.Path, info); err != nil {
			return err
		}
		// Replacing the file by rename would bypass its own permissions, so check them first.
		if err := mayAccess(path, unix.W_OK); err != nil {
			return err
		}
		mode = describe(path, path, info).Mode
	}
	if c.Mode != nil {
		mode = *c.Mode
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	temporary := temporaryBeside(path)
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	size, err := fill(file, c.Body(), mode)
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		if errors.Is(err, syscall.EBUSY) { // a mount point, such as /etc/hosts, cannot be renamed over
			err = copyFile(temporary, path, mode)
		}
		_ = os.Remove(temporary)
	}
	if err != nil {
		return err
	}
	return c.Send(specs.Written{Path: c.Path, SizeBytes: size})
}

// fill writes content to file, sets its mode and closes it.
func fill(file *os.File, content io.Reader, mode uint32) (int64, error) {
	size, err := io.Copy(file, content)
	if err == nil {
		err = unix.Fchmod(int(file.Fd()), mode)
	}
	return size, errors.Join(err, file.Close())
}

func copyFile(from, to string, mode uint32) error {
	source, _, err := openRegular(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_TRUNC|syscall.O_NONBLOCK, 0o600)
	if err != nil {
		return err
	}
	_, err = fill(target, source, mode)
	return err
}

func serveMove(c *call) error {
	source, err := os.Lstat(c.Path)
	if err != nil {
		return err
	}
	if target, err := os.Lstat(c.Destination); err == nil && target.IsDir() && !os.SameFile(source, target) {
		return specs.Errorf(specs.CodePathIsDirectory, "destination %s is a folder; give the full new path", c.Destination)
	}
	if err = os.MkdirAll(filepath.Dir(c.Destination), 0o755); err == nil {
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
	if inside, err := filepath.Rel(from, to); err == nil && filepath.IsLocal(inside) {
		return syscall.EINVAL
	}
	temporary := temporaryBeside(to)
	err := filepath.WalkDir(from, func(path string, file fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := file.Info()
		if err != nil {
			return err
		}
		return copyEntry(describe(path, path, info), temporary+path[len(from):])
	})
	if err == nil {
		err = os.Rename(temporary, to)
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(temporary))
	}
	return os.RemoveAll(from)
}

func copyEntry(entry wire.Entry, to string) error {
	switch entry.Type {
	case specs.TypeDirectory:
		return syscall.Mkdir(to, entry.Mode|0o700)
	case specs.TypeSymlink:
		return os.Symlink(string(entry.Link), to)
	default:
		return copyFile(string(entry.Path), to, entry.Mode)
	}
}
