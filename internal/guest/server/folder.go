package server

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// servePack sends a folder's entries in sorted depth-first order. Pipes, sockets and devices are left out.
func servePack(c *call) error {
	if info, err := os.Stat(c.Path); err != nil {
		return err
	} else if !info.IsDir() {
		return specs.Errorf(specs.CodeInvalidArgument, "%s is not a folder", c.Path)
	}
	root := c.Path + "/" // the slash makes WalkDir follow a symlink to a folder
	err := filepath.WalkDir(root, func(path string, file fs.DirEntry, err error) error {
		if err == nil && path != root {
			name, _ := filepath.Rel(c.Path, path)
			err = packEntry(c, path, name, file)
		}
		if errors.Is(err, fs.ErrNotExist) { // deleted since it was listed
			return nil
		}
		return fileError(err, path)
	})
	if err != nil {
		return err
	}
	return c.Send(wire.Entry{Last: true})
}

func packEntry(c *call, path, name string, file fs.DirEntry) error {
	if !file.Type().IsRegular() {
		info, err := file.Info()
		if err != nil {
			return err
		}
		if entry := describe(path, name, info); entry.Type == specs.TypeDirectory || entry.Type == specs.TypeSymlink {
			return c.QueueMessage(entry)
		}
		return nil
	}
	content, info, err := openRegular(path)
	if err != nil {
		return err
	}
	defer content.Close()
	if err := c.QueueMessage(describe(path, name, info)); err != nil {
		return err
	}
	return c.SendBody(io.LimitReader(content, info.Size()))
}

// serveUnpack writes entries below a folder, and nowhere else.
func serveUnpack(c *call) error {
	if err := os.MkdirAll(c.Path, 0o777); err != nil {
		return err
	}
	root, err := os.OpenRoot(c.Path)
	if err != nil {
		return err
	}
	defer root.Close()
	written := specs.Written{Path: c.Path}
	for {
		var entry wire.Entry
		if err := c.Receive(&entry); err != nil {
			return err
		}
		if entry.Last {
			return c.Send(written)
		}
		if err := unpackEntry(root, entry, c.Body()); err != nil {
			return fileError(err, filepath.Join(c.Path, string(entry.Path)))
		}
		written.SizeBytes += entry.Size
	}
}

func unpackEntry(root *os.Root, entry wire.Entry, content io.Reader) error {
	name := string(entry.Path)
	if err := root.MkdirAll(filepath.Dir(name), 0o777); err != nil {
		return err
	}
	temporary := temporaryBeside(name)
	var err error
	switch entry.Type {
	case specs.TypeDirectory:
		return root.MkdirAll(name, fs.FileMode(entry.Mode).Perm()|0o700)
	case specs.TypeSymlink:
		err = root.Symlink(string(entry.Link), temporary)
	case wire.TypeHardLink:
		err = root.Link(string(entry.Link), temporary)
	default:
		var file *os.File
		if file, err = root.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
			return err
		}
		if err = fill(file, content, entry.Mode); err == nil {
			err = root.Chtimes(temporary, time.Time{}, time.Unix(0, entry.Modified))
		}
	}
	if err == nil {
		err = root.Rename(temporary, name)
	}
	// If both names are already hard links to the same file, rename succeeds but leaves the temporary name.
	if err != nil || entry.Type == wire.TypeHardLink {
		_ = root.Remove(temporary)
	}
	return err
}

// fill writes content to file, sets its mode and closes it.
func fill(file *os.File, content io.Reader, mode uint32) error {
	_, err := io.Copy(file, content)
	if err == nil {
		err = unix.Fchmod(int(file.Fd()), mode)
	}
	return errors.Join(err, file.Close())
}
