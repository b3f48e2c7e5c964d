// Package ballast keeps disk space in reserve, in a file that a daemon gives up when the disk is full.
package ballast

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

// Name is the ballast file's name in its folder.
const Name = "ballast"

// statBlock is the unit in which stat counts a file's blocks.
const statBlock = 512

// File is a reserve of disk space. It is safe for concurrent use.
//
// A writer that is still running takes released space at once. So release only what the next write needs, just
// before that write, and release another piece if the write fails again.
type File struct {
	path string
	size int64
	mu   sync.Mutex
}

// New describes a reserve of size bytes in dir. Nothing is written until Restore.
func New(dir string, size int64) *File { return &File{path: filepath.Join(dir, Name), size: size} }

// Held returns how many bytes the reserve holds now.
func (f *File) Held() int64 {
	info, err := os.Stat(f.path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// Whole reports whether the reserve has its full size.
func (f *File) Whole() bool { return f.Held() >= f.size }

// Restore brings the reserve to its full size, if that leaves at least spare bytes free on the disk. Otherwise it
// changes nothing, and returns an error for which IsFull is true. It costs one stat when the reserve is whole.
func (f *File) Restore(spare int64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	held := f.Held()
	if held >= f.size {
		return nil
	}
	free, err := Free(filepath.Dir(f.path))
	if err != nil {
		return err
	}
	if free < f.size-held+spare {
		return fmt.Errorf("restore %s: %w", f.path, unix.ENOSPC)
	}
	file, err := os.OpenFile(f.path, os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	if err = allocate(file, held, f.size); err != nil {
		err = errors.Join(fmt.Errorf("restore %s: %w", f.path, err), file.Truncate(held))
	}
	return errors.Join(err, file.Close())
}

// allocate gives a file real blocks from one offset to another.
func allocate(file *os.File, from, to int64) error {
	err := unix.Fallocate(int(file.Fd()), 0, from, to-from)
	if IsFull(err) {
		return err
	}
	var stat unix.Stat_t
	if err == nil && unix.Fstat(int(file.Fd()), &stat) == nil && stat.Blocks*statBlock >= to {
		return nil
	}
	// Some file systems lack fallocate, and ZFS accepts it but allocates nothing. Zeros would be compressed away.
	if _, err := io.CopyN(io.NewOffsetWriter(file, from), rand.Reader, to-from); err != nil {
		return err
	}
	return file.Sync()
}

// Release gives up to n bytes back to the file system, and returns how many it gave. That is 0 once the reserve is
// used up.
func (f *File) Release(n int64) (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	held := f.Held()
	if n = min(n, held); n <= 0 {
		return 0, nil
	}
	if err := os.Truncate(f.path, held-n); err != nil {
		return 0, err
	}
	return n, nil
}

// ReleaseAll gives the whole reserve back to the file system.
func (f *File) ReleaseAll() (int64, error) { return f.Release(f.Held()) }

// Spend calls write. For as long as that fails on a full disk and some reserve is left, it releases piece bytes and
// calls write again. So write must be safe to repeat.
func (f *File) Spend(piece int64, write func() error) error {
	for {
		err := write()
		if !IsFull(err) {
			return err
		}
		if released, releaseErr := f.Release(piece); released == 0 {
			return errors.Join(err, releaseErr)
		}
	}
}

// IsFull reports whether err means that a disk is full, or that a quota is used up.
func IsFull(err error) bool { return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) }

// Free returns how many bytes an ordinary user may still write on the disk that holds path. It leaves out the
// blocks that a file system keeps for root.
func Free(path string) (int64, error) {
	var disk unix.Statfs_t
	if err := unix.Statfs(path, &disk); err != nil {
		return 0, &os.PathError{Op: "statfs", Path: path, Err: err}
	}
	return int64(disk.Bavail) * disk.Bsize, nil
}
