package store

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/ballast"
)

const (
	// logBytes of the write-ahead log always have blocks. When a full disk stops the log from growing past them,
	// it is checkpointed and written again from its start.
	logBytes = 2 << 20
	// logHeaderBytes is the size of the header without which SQLite takes a log to be empty.
	logHeaderBytes = 32
)

// writeAheadLog keeps the blocks of a database's log from one run to the next. SQLite deletes the log when it
// closes, and on a full disk another program would take its blocks. So the file has a second name.
type writeAheadLog struct{ path, secondName string }

func logOf(database string) writeAheadLog {
	return writeAheadLog{path: database + "-wal", secondName: database + "-spare"}
}

// reuse makes the last run's blocks into an empty log, unless there is a log. It must precede opening the database.
func (l writeAheadLog) reuse() error {
	if _, err := os.Lstat(l.path); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	// With another name, the file is the log of a database that was moved away, and may hold its last commits.
	var spare unix.Stat_t
	if err := unix.Lstat(l.secondName, &spare); err != nil || spare.Nlink != 1 {
		return err
	}
	file, err := os.OpenFile(l.secondName, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.Write(make([]byte, logHeaderBytes))
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Link(l.secondName, l.path)
}

// keep gives the open database's log its blocks and its second name. SQLite holds no locks on this file.
func (l writeAheadLog) keep() error {
	file, err := os.OpenFile(l.path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	log, err := file.Stat()
	if err != nil {
		return err
	}
	if second, err := os.Stat(l.secondName); err != nil || !os.SameFile(log, second) {
		// Without hard links, only a start on a full disk is less sure.
		_ = os.Remove(l.secondName)
		_ = os.Link(l.path, l.secondName)
	}
	return allocate(file, logBytes)
}

// allocate extends a file with real blocks, if it is shorter than size. It fails only on a full disk. Where the
// file system cannot allocate ahead, the ballast has to do.
func allocate(file *os.File, size int64) error {
	info, err := file.Stat()
	if err != nil || info.Size() >= size {
		return err
	}
	for {
		err := unix.Fallocate(int(file.Fd()), 0, info.Size(), size-info.Size())
		if ballast.IsFull(err) {
			return &os.PathError{Op: "grow", Path: file.Name(), Err: err}
		}
		if !errors.Is(err, unix.EINTR) {
			return nil
		}
	}
}
