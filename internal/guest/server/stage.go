package server

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	temporaryFolder = "/tmp"
	memoryFolder    = "/dev/shm"
)

// stage holds a file's new content until all of it has arrived.
type stage struct {
	file *os.File
	// folder is the stage's own, unless the file lies beside its destination.
	folder string
}

func temporaryBeside(path string) string {
	// The name need not be unpredictable, because callers create it with calls that fail if it exists.
	return filepath.Join(filepath.Dir(path), ".cynode-"+strconv.FormatUint(rand.Uint64(), 36))
}

// newStage makes the stage for path in /tmp if it can be renamed from there, so that no watcher, build or
// `git status` sees it. Otherwise it lies beside path.
func newStage(path string, exists, hasOwnMode bool) (stage, error) {
	mode := os.FileMode(0o666) // the umask, or the folder's default ACL, then decides as it does for a shell
	if exists || hasOwnMode {
		mode = 0o600
	}
	folder := filepath.Dir(path)
	if isInterchangeable(temporaryFolder, folder) {
		if aside, err := stageIn(temporaryFolder, mode); err == nil {
			return aside, nil
		}
	}
	file, err := os.OpenFile(temporaryBeside(path), os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err == nil || !exists || errors.Is(err, syscall.ENOSPC) {
		return stage{file: file}, err
	}
	// The file can still be written in place, from anywhere.
	for _, elsewhere := range []string{temporaryFolder, memoryFolder} {
		if aside, err := stageIn(elsewhere, mode); err == nil {
			return aside, nil
		}
	}
	return stage{}, err
}

// stageIn makes a private folder, since the file's own mode may let others read it.
func stageIn(parent string, mode os.FileMode) (s stage, err error) {
	if s.folder, err = os.MkdirTemp(parent, ".cynode-"); err != nil {
		return s, err
	}
	if s.file, err = os.OpenFile(s.folder+"/content", os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode); err != nil {
		_ = syscall.Rmdir(s.folder)
	}
	return s, err
}

// discard removes what is left of the stage, which is no file if that was renamed.
func (s stage) discard() {
	_ = syscall.Unlink(s.file.Name())
	if s.folder != "" {
		_ = syscall.Rmdir(s.folder)
	}
}

// isInterchangeable reports whether a file that is made in one folder and renamed into the other is just like one
// that is made there. They must be on one mount, and pass on no group, ACL or encryption to new files.
func isInterchangeable(one, other string) bool {
	var mounts [2]uint64
	for i, folder := range []string{one, other} {
		var stat unix.Statx_t
		err := unix.Statx(unix.AT_FDCWD, folder, 0, unix.STATX_MODE|unix.STATX_MNT_ID, &stat)
		if err != nil || stat.Mask&unix.STATX_MNT_ID == 0 { // Linux has told the mount since 5.8
			return false
		}
		_, noACL := unix.Getxattr(folder, defaultACL, nil)
		if noACL == nil || stat.Mode&unix.S_ISGID != 0 || stat.Attributes&unix.STATX_ATTR_ENCRYPTED != 0 {
			return false
		}
		mounts[i] = stat.Mnt_id
	}
	return mounts[0] == mounts[1]
}
