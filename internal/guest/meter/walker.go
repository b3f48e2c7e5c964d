package meter

import (
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// MaxDepth bounds the nesting of folders. No path to a deeper one would fit in PATH_MAX.
	MaxDepth = 2048
	// statBlock is the unit in which stat counts a file's blocks.
	statBlock = 512
	// maxRemembered bounds the memory that is spent on not counting a file twice.
	maxRemembered = 1 << 18
	// Files above largeBlocks are remembered, in case they are moved during the walk.
	largeBlocks = 2048
	statFields  = unix.STATX_TYPE | unix.STATX_NLINK | unix.STATX_INO | unix.STATX_SIZE | unix.STATX_BLOCKS |
		unix.STATX_CTIME | unix.STATX_MTIME
)

type fileID struct{ device, inode uint64 }

func idOf(file *unix.Statx_t) fileID {
	return fileID{unix.Mkdev(file.Dev_major, file.Dev_minor), file.Ino}
}

func isType(file *unix.Statx_t, kind uint16) bool { return file.Mode&unix.S_IFMT == kind }

// walker visits each file once, however many names it has. Files that vanish or cannot be read are left out.
type walker struct {
	// proceed is called for each file. Its error ends the walk.
	proceed func() error
	visit   func(folder int, name string, file *unix.Statx_t)
	seen    map[fileID]bool
	tooDeep bool
	scratch []byte
}

func newWalker(proceed func() error, visit func(int, string, *unix.Statx_t)) *walker {
	return &walker{proceed: proceed, visit: visit, seen: map[fileID]bool{}, scratch: make([]byte, 8<<10)}
}

func (w *walker) isNew(file *unix.Statx_t) bool {
	id := idOf(file)
	if w.seen[id] {
		return false
	}
	mayRecur := isType(file, unix.S_IFDIR) || file.Nlink != 1 || file.Blocks > largeBlocks
	if mayRecur && len(w.seen) < maxRemembered {
		w.seen[id] = true
	}
	return true
}

// tree visits name and all below it on the same mount, except what has not changed since the given time.
func (w *walker) tree(folder int, name string, since time.Time) error {
	return w.descend(folder, name, since, nil, 0)
}

func (w *walker) descend(folder int, name string, since time.Time, parent *unix.Statx_t, depth int) error {
	var file unix.Statx_t
	found := unix.Statx(folder, name, unix.AT_SYMLINK_NOFOLLOW|unix.AT_STATX_DONT_SYNC, statFields, &file) == nil
	if err := w.proceed(); err != nil || !found || isOtherMount(&file, parent) || !w.isNew(&file) {
		return err
	}
	if !time.Unix(file.Ctime.Sec, int64(file.Ctime.Nsec)).Before(since) {
		w.visit(folder, name, &file)
	}
	if !isType(&file, unix.S_IFDIR) {
		return nil
	}
	if depth == MaxDepth {
		w.tooDeep = true
		return nil
	}
	return w.eachName(folder, name, func(inner int, name string) error {
		return w.descend(inner, name, since, &file, depth+1)
	})
}

func isOtherMount(file, parent *unix.Statx_t) bool {
	switch {
	case parent == nil:
		return false
	case file.Attributes_mask&unix.STATX_ATTR_MOUNT_ROOT != 0:
		return file.Attributes&unix.STATX_ATTR_MOUNT_ROOT != 0
	}
	// Before Linux 5.8, only another device gives a mount away.
	return isType(file, unix.S_IFDIR) && idOf(file).device != idOf(parent).device
}

// eachName calls use with each name in a folder. It holds only a few names at a time.
func (w *walker) eachName(parent int, name string, use func(folder int, name string) error) error {
	folder, err := openFolder(parent, name)
	if err != nil {
		return nil //nolint:nilerr // it has vanished, or become a symlink
	}
	defer unix.Close(folder)
	for {
		n, _ := unix.ReadDirent(folder, w.scratch)
		if n <= 0 {
			return nil
		}
		_, _, names := unix.ParseDirent(w.scratch[:n], -1, nil)
		for _, name := range names {
			if err := use(folder, name); err != nil {
				return err
			}
		}
	}
}

func openFolder(parent int, name string) (int, error) {
	return unix.Openat(parent, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
}

// readAt returns the start of a file of /proc, or nothing if its process has ended.
func readAt(folder int, name string) []byte {
	const limit = 1 << 20
	fd, err := unix.Openat(folder, name, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil
	}
	file := os.NewFile(uintptr(fd), name)
	defer file.Close()
	content, _ := io.ReadAll(io.LimitReader(file, limit))
	return content
}
