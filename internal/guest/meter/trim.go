package meter

import (
	"context"
	"errors"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// Trim frees the space that the sandbox's files have reserved but never written, as fallocate does in an instant.
// No file's content or size changes. It kills every command first, because a write in between would be lost.
func (s *Sandbox) Trim(ctx context.Context, m wire.Measure) error {
	if !s.KillCommands() {
		return errors.New("a process of the sandbox cannot be killed")
	}
	return s.walk(newWalker(ctx.Err, trim), m)
}

func trim(folder int, name string, file *unix.Statx_t) {
	if !isType(file, unix.S_IFREG) || file.Blocks*statBlock <= wire.FileCost {
		return
	}
	// The name may stand for something else by now. So it is pinned and checked, and only then opened.
	pinned, err := unix.Openat(folder, name, unix.O_PATH|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(pinned)
	var now unix.Statx_t
	if unix.Statx(pinned, "", unix.AT_EMPTY_PATH, statFields, &now) != nil || idOf(&now) != idOf(file) {
		return
	}
	path := "/proc/self/fd/" + strconv.Itoa(pinned)
	fd, err := unix.Open(path, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(fd)
	if punchHoles(fd, int64(now.Size), int64(now.Blocks)*statBlock) {
		modified := unix.Timespec{Sec: now.Mtime.Sec, Nsec: int64(now.Mtime.Nsec)}
		_ = unix.UtimesNano(path, []unix.Timespec{{Nsec: unix.UTIME_OMIT}, modified})
	}
}

// punchHoles frees the blocks of a file that hold no data, and reports whether there were any.
func punchHoles(fd int, size, allocated int64) (changed bool) {
	// Seeking takes reserved blocks for holes, unless they have been written or read.
	for offset := int64(0); offset < size; {
		hole, err := unix.Seek(fd, offset, unix.SEEK_HOLE)
		if err != nil || hole >= size {
			break
		}
		if offset, err = unix.Seek(fd, hole, unix.SEEK_DATA); errors.Is(err, unix.ENXIO) {
			offset = size
		} else if err != nil {
			break
		}
		punched := unix.Fallocate(fd, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, hole, offset-hole) == nil
		changed = changed || punched
	}
	// Truncating a file to its own size frees what is reserved beyond its end.
	if changed || allocated > size+wire.FileCost {
		changed = unix.Ftruncate(fd, size) == nil || changed
	}
	return changed
}
