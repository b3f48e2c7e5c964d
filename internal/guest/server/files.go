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

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// maxUnsizedRead limits the read of a file that reports size zero, as those in /proc do.
	maxUnsizedRead = 64 << 20
	// minDirectSize is the smallest read that uses sendfile, which needs the true size. It is larger than any
	// page of get_file, and than the nominal sizes that files in /sys report.
	minDirectSize = 8 << 20
)

var fileHandlers = map[wire.Op]func(*call) error{
	wire.OpWrite:   serveWrite,
	wire.OpRead:    serveRead,
	wire.OpMeasure: serveMeasure,
	wire.OpCensus:  serveCensus,
	wire.OpStat:    serveStat,
	wire.OpList:    serveList,
	wire.OpDelete:  serveDelete,
	wire.OpChmod:   serveChmod,
	wire.OpMove:    serveMove,
	wire.OpEdit:    serveEdit,
	wire.OpSearch:  serveSearch,
	wire.OpPack:    servePack,
	wire.OpUnpack:  serveUnpack,
}

// fileError converts a failed system call's error into an API error with a code.
func fileError(err error, path string) error {
	if _, coded := errors.AsType[*specs.Error](err); coded || err == nil {
		return err
	}
	errno, ok := errors.AsType[syscall.Errno](err)
	if !ok {
		return specs.Errorf(specs.CodeInvalidArgument, "%v", err)
	}
	code := specs.CodeInvalidArgument
	switch errno {
	case syscall.ENOENT, syscall.ENOTDIR:
		code = specs.CodeFileNotFound
	case syscall.EISDIR:
		code = specs.CodePathIsDirectory
	case syscall.EACCES, syscall.EPERM, syscall.EROFS:
		code = specs.CodePermissionDenied
	case syscall.ENOSPC, syscall.EDQUOT, syscall.ENOMEM, syscall.EMFILE:
		code = specs.CodeResourceLimit
	case syscall.EFBIG:
		code = specs.CodeFileTooLarge
	default:
	}
	return specs.Errorf(code, "%s: %v", path, errno)
}

func requireRegular(path string, info fs.FileInfo) error {
	switch {
	case info.IsDir():
		return specs.Errorf(specs.CodePathIsDirectory, "%s is a folder", path)
	case !info.Mode().IsRegular():
		return specs.Errorf(specs.CodeInvalidArgument, "%s is a pipe, a socket or a device, not a regular file", path)
	}
	return nil
}

// openRegular opens a regular file for reading. It never blocks, even if the path is swapped for a pipe meanwhile.
func openRegular(path string) (*os.File, fs.FileInfo, error) {
	info, err := os.Stat(path)
	if err == nil {
		err = requireRegular(path, info)
	}
	if err != nil {
		return nil, nil, err
	}
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil, nil, err
	}
	if info, err = file.Stat(); err == nil {
		err = requireRegular(path, info)
	}
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return file, info, nil
}

// describe makes the entry, named name, for the file at path.
func describe(path, name string, info fs.FileInfo) wire.Entry {
	entry := wire.Entry{Path: []byte(name), Type: specs.TypeOther, Modified: info.ModTime().UnixNano()}
	entry.Mode = statOf(info).Mode & 0o7777
	switch {
	case info.Mode().IsRegular():
		entry.Type, entry.Size = specs.TypeFile, info.Size()
	case info.IsDir():
		entry.Type = specs.TypeDirectory
	case info.Mode()&fs.ModeSymlink != 0:
		target, _ := os.Readlink(path)
		entry.Type, entry.Link = specs.TypeSymlink, []byte(target)
	}
	return entry
}

func statOf(info fs.FileInfo) *syscall.Stat_t {
	stat, _ := info.Sys().(*syscall.Stat_t)
	return stat
}

// mayAccess is access(2) for the user that file calls act as.
func mayAccess(path string, mode uint32) error {
	return unix.Faccessat(unix.AT_FDCWD, path, mode, unix.AT_EACCESS)
}

func sniff(file *os.File) []byte {
	start := make([]byte, wire.SniffSize)
	n, _ := file.ReadAt(start, 0)
	return start[:n]
}

func serveRead(c *call) error {
	file, info, err := openRegular(c.Path)
	if err != nil {
		return err
	}
	defer file.Close()
	stat := wire.Stat{Entry: describe(c.Path, c.Path, info), Start: sniff(file)}
	if c.Seek.Newline != nil {
		if stat.Offset, stat.Line, err = seekLine(c, file, cmp.Or(info.Size(), maxUnsizedRead)); err != nil {
			return err
		}
		c.Offset = stat.Offset
	}
	// Reading stops at the current size, so the read ends even if the file keeps growing.
	size := max(0, info.Size()-c.Offset)
	if info.Size() == 0 {
		size = maxUnsizedRead
	}
	if c.Limit > 0 {
		size = min(size, int64(c.Limit))
	}
	if err := c.QueueMessage(stat); err != nil {
		return err
	}
	if size < minDirectSize || info.Size() == 0 {
		return c.SendBody(io.NewSectionReader(file, c.Offset, size))
	}
	return c.SendBodyDirect(size, func(n int) error { return c.link.sendFile(file, &c.Offset, n) })
}

// sendFile sends n bytes of file with sendfile(2). A failure leaves a frame half sent, so it closes the connection.
func (l *link) sendFile(file *os.File, offset *int64, n int) (err error) {
	<-l.slots
	defer func() { l.slots <- struct{}{} }()
	waitErr := l.WhenWritable(func(fd uintptr) bool {
		l.slots <- struct{}{}
		defer func() { <-l.slots }()
		for err = nil; n > 0 && (err == nil || errors.Is(err, syscall.EINTR)); {
			var sent int
			if sent, err = syscall.Sendfile(int(fd), int(file.Fd()), offset, n); sent == 0 && err == nil {
				err = io.ErrUnexpectedEOF
			}
			n -= max(sent, 0)
		}
		return !errors.Is(err, syscall.EAGAIN)
	})
	if err = errors.Join(err, waitErr); err != nil {
		_ = l.Close()
	}
	return err
}

func serveStat(c *call) error {
	info, err := os.Lstat(c.Path)
	if err != nil {
		return err
	}
	stat := wire.Stat{Entry: describe(c.Path, c.Path, info)}
	if stat.Type == specs.TypeFile {
		if file, _, err := openRegular(c.Path); err == nil { // an unreadable file still has a size
			stat.Start = sniff(file)
			_ = file.Close()
		}
	}
	return c.Send(stat)
}

func serveDelete(c *call) error {
	if c.Path == "/" {
		return specs.Errorf(specs.CodeInvalidArgument, "/ cannot be deleted; destroy the sandbox")
	}
	err := os.Remove(c.Path)
	if errors.Is(err, syscall.ENOTEMPTY) {
		if !c.Recursive {
			return specs.Errorf(specs.CodePathIsDirectory, "%s is a folder that is not empty; pass recursive: true to delete it", c.Path)
		}
		err = os.RemoveAll(c.Path)
	}
	if err != nil {
		return err
	}
	return c.Send(specs.PathResult{Path: c.Path})
}

func serveChmod(c *call) error {
	change := syscall.Chmod
	if c.Recursive && isFolder(c.Path) {
		change = func(path string, mode uint32) error { return chmodTree(path+"/", mode) } // the slash follows a link
	}
	if err := change(c.Path, *c.Mode); err != nil {
		return err
	}
	return c.Send(specs.PathResult{Path: c.Path})
}

// chmodTree changes a file, or a folder with all that is in it. It leaves symlinks and their targets alone.
func chmodTree(root string, mode uint32) error {
	// A mode that lets the owner into a folder is set on the way in. Any other is set last, deepest first.
	const enter = 0o500
	var last []string
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || entry.Type() == fs.ModeSymlink:
			return err
		case entry.IsDir() && mode&enter != enter:
			last = append(last, path)
			return nil
		}
		return syscall.Chmod(path, mode)
	})
	for i := len(last) - 1; i >= 0 && err == nil; i-- {
		err = syscall.Chmod(last[i], mode)
	}
	return err
}
