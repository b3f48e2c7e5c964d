// Package meter measures what a sandbox has on disk, and stops its processes. The node uses it from outside,
// through /proc, so that nothing depends on the guest. Where the node cannot see a sandbox's processes, the
// guest uses it from inside.
//
// The sandbox controls every name that is read here. So no symlink is followed, and depth and time are bounded.
package meter

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// recheckInterval is how often a walk looks at how much has been written meanwhile.
const recheckInterval = 10 * time.Millisecond

// ErrUnseen means that a sandbox cannot be seen from here: it has stopped, it runs under another kernel or in a
// hidden process namespace, or this process lacks the rights.
var ErrUnseen = errors.New("the sandbox's processes cannot be seen")

// Target names a sandbox from outside.
type Target struct {
	// PID is that of the sandbox's first process.
	PID int `json:"pid"`
	// Mark is the end of the source path of a mount that only this sandbox has. It proves that PID has not been
	// given to another process.
	Mark string `json:"mark"`
}

// Sandbox is an open view of a sandbox's files and processes.
type Sandbox struct {
	root, proc int
	mounts     []mount
	inside     bool
}

// Open returns a view of the target. It fails with ErrUnseen unless it is certain to have the right processes.
func Open(target Target) (*Sandbox, error) {
	s, err := open("/proc/" + strconv.Itoa(target.PID) + "/root")
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnseen, err)
	}
	var own, its unix.Stat_t
	err = errors.Join(unix.Stat("/proc/self/ns/pid", &own), unix.Fstatat(s.proc, "1/ns/pid", &its, 0))
	marked := slices.ContainsFunc(s.mounts, func(m mount) bool { return strings.HasSuffix(m.source, target.Mark) })
	if err != nil || own.Ino == its.Ino || target.Mark == "" || !marked {
		s.Close()
		return nil, errors.Join(ErrUnseen, err)
	}
	return s, nil
}

// Own returns a view of the sandbox whose first process this is.
func Own() (*Sandbox, error) {
	if os.Getpid() != 1 {
		return nil, errors.New("this is not a sandbox's first process")
	}
	s, err := open("/")
	if err == nil {
		s.inside = true
	}
	return s, err
}

func open(root string) (_ *Sandbox, err error) {
	s := &Sandbox{proc: -1}
	if s.root, err = unix.Open(root, unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0); err != nil {
		return nil, err
	}
	var system unix.Statfs_t
	if s.proc, err = openFolder(s.root, "proc"); err == nil {
		err = unix.Fstatfs(s.proc, &system)
	}
	if err == nil && system.Type != unix.PROC_SUPER_MAGIC {
		err = errors.New("its /proc is not a proc file system")
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.mounts = parseMounts(readAt(s.proc, "1/mountinfo"))
	return s, nil
}

// Close releases the view.
func (s *Sandbox) Close() { _, _ = unix.Close(s.root), unix.Close(s.proc) }

// Measure counts the files that the sandbox has made or changed, and those that it has deleted but holds open.
func (s *Sandbox) Measure(ctx context.Context, m wire.Measure) (wire.Usage, error) {
	usage := wire.Usage{Written: s.written()}
	if usage.Written < m.WalkAfter {
		return usage, nil
	}
	var held []int
	defer func() { s.Resume(held) }()
	holding, checked := false, time.Now()
	proceed := func() error {
		if !holding && time.Since(checked) > recheckInterval {
			if holding, checked = s.written() >= m.HoldAfter, time.Now(); holding {
				held = s.Hold()
			}
		}
		return ctx.Err()
	}
	w := newWalker(proceed, func(_ int, _ string, file *unix.Statx_t) {
		usage.Files++
		usage.Bytes += max(int64(file.Blocks)*statBlock, wire.FileCost)
	})
	// Open files go first. The other way round, a file that is deleted in between would count twice.
	err := s.visitDeleted(w)
	if err == nil {
		err = s.walk(w, m)
	}
	usage.Walked, usage.TooDeep = true, w.tooDeep
	usage.WrittenMeanwhile = max(s.written()-usage.Written, 0)
	return usage, err
}

// walk visits the sandbox's own files on every disk that it can write.
func (s *Sandbox) walk(w *walker, m wire.Measure) error {
	var hostFolders []string // a mount comes before those below it
	for _, mounted := range s.mounts {
		if mounted.upper != "" && mounted.point == "/" && !s.inside {
			if upper, err := openFolder(unix.AT_FDCWD, mounted.upper); err == nil {
				if err := errors.Join(w.tree(upper, ".", time.Time{}), unix.Close(upper)); err != nil {
					return err
				}
				continue
			}
		}
		if mounted.point != "/" && (m.Since.IsZero() || mounted.isWithin(hostFolders)) {
			continue
		}
		if mounted.point != "/" && !mounted.writableDisk && len(m.Mounts) == 0 {
			continue
		}
		folder, name, err := s.openParent(mounted.point)
		if err != nil { // it was just moved
			continue
		}
		if mounted.point != "/" && s.isHostMount(folder, name, mounted.point, m.Mounts) {
			hostFolders = append(hostFolders, mounted.point)
		} else if mounted.point == "/" || mounted.writableDisk {
			err = w.tree(folder, name, m.Since)
		}
		if err := errors.Join(err, unix.Close(folder)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Sandbox) isHostMount(folder int, name, point string, mounts []wire.HostMount) bool {
	var file unix.Statx_t
	err := unix.Statx(folder, name, unix.AT_SYMLINK_NOFOLLOW|unix.AT_STATX_DONT_SYNC, statFields, &file)
	return slices.ContainsFunc(mounts, func(m wire.HostMount) bool {
		// Under gVisor, files have other numbers inside.
		return err != nil || idOf(&file) == fileID{m.Device, m.Inode} || (s.inside && point == m.Target)
	})
}

// openParent returns the folder that holds a path of the sandbox, and the path's name in it.
func (s *Sandbox) openParent(path string) (folder int, name string, err error) {
	names := strings.Split(strings.TrimSuffix("."+path, "/"), "/")
	folder, err = openFolder(s.root, ".")
	for i := 1; i < len(names)-1 && err == nil; i++ {
		parent := folder
		folder, err = openFolder(parent, names[i])
		_ = unix.Close(parent)
	}
	return folder, names[len(names)-1], err
}
