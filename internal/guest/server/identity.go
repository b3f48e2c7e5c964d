package server

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A guest that is started as root may serve a sandbox of another user. It then takes that user's ids on all its
// threads, so a file call has exactly that user's rights. Only its saved uid stays root. That keeps the
// capabilities within its reach, and execve passes neither on to a command.

// switchCapabilities let the guest start and kill any user's commands. None of them affects access to files.
const switchCapabilities = 1<<unix.CAP_KILL | 1<<unix.CAP_SETUID | 1<<unix.CAP_SETGID

// identity is the ids that a thread acts with.
type identity struct {
	uid, gid uint32
	groups   []uint32
}

func (id identity) equal(other identity) bool {
	return id.uid == other.uid && id.gid == other.gid && slices.Equal(id.groups, other.groups)
}

// self is the identity of the guest's threads, which is that of the sandbox's user.
var self atomic.Pointer[identity]

// maySwitch says that the guest can act as any user.
var maySwitch bool

// learnIdentity is called when the guest starts.
var learnIdentity = sync.OnceFunc(func() {
	own := identity{uid: uint32(os.Getuid()), gid: uint32(os.Getgid())}
	groups, _ := os.Getgroups() // it fails only for a bad buffer
	for _, gid := range groups {
		own.groups = append(own.groups, uint32(gid))
	}
	self.Store(&own)
	held := capabilitiesHeld()
	maySwitch = own.uid == 0 && held[0].Permitted&switchCapabilities == switchCapabilities
})

func capabilitiesHeld() (held [2]unix.CapUserData) {
	_ = unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &held[0]) // none, if it fails
	return held
}

// threads says which threads a change of identity applies to.
type threads bool

const (
	thisThread threads = false
	allThreads threads = true
)

//go:uintptrescapes
func (t threads) call(number, a, b, c uintptr) (errno syscall.Errno) {
	if t == allThreads {
		_, _, errno = syscall.AllThreadsSyscall(number, a, b, c)
	} else {
		_, _, errno = syscall.RawSyscall(number, a, b, c)
	}
	return errno
}

// change gives threads another identity. If it fails, they may have a part of it.
func (t threads) change(from, id identity) error {
	var errno syscall.Errno
	// A rootless container may hold groups of the host's, for a device, that could not be set again.
	if !slices.Equal(from.groups, id.groups) {
		first := unsafe.SliceData(id.groups)
		errno = t.call(unix.SYS_SETGROUPS, uintptr(len(id.groups)), uintptr(unsafe.Pointer(first)), 0)
	}
	if errno == 0 {
		errno = t.call(unix.SYS_SETRESGID, uintptr(id.gid), uintptr(id.gid), uintptr(id.gid))
	}
	if errno == 0 {
		errno = t.call(unix.SYS_SETRESUID, uintptr(id.uid), uintptr(id.uid), 0)
	}
	if errno == 0 && id.uid != 0 {
		// Leaving root has switched all capabilities off, and a return to root switches them all on.
		held := capabilitiesHeld()
		wanted := [2]unix.CapUserData{
			{Permitted: held[0].Permitted, Effective: switchCapabilities},
			{Permitted: held[1].Permitted},
		}
		header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
		errno = t.call(unix.SYS_CAPSET, uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(&wanted)), 0)
	}
	if errno != 0 {
		return fmt.Errorf("the sandbox cannot use uid %d with gid %d: %v", id.uid, id.gid, errno)
	}
	return nil
}

// become makes id the identity of the whole guest. No actAs may be under way.
func become(id identity) error {
	if err := allThreads.change(*self.Load(), id); err != nil {
		return err
	}
	self.Store(&id)
	return nil
}

// actAs runs act on a thread that has another identity. Where the guest cannot switch, act runs as the sandbox's
// user. Since act holds a thread, it must not wait for the node or for a command.
func actAs(id identity, act func()) error {
	own := self.Load()
	if !maySwitch || id.equal(*own) {
		act()
		return nil
	}
	runtime.LockOSThread()
	defer func() {
		// If the thread stays locked, it ends with its goroutine, and serves no other call as the wrong user.
		if thisThread.change(id, *own) == nil {
			runtime.UnlockOSThread()
		}
	}()
	if err := thisThread.change(*own, id); err != nil {
		return err
	}
	act()
	return nil
}

// asRoot is actAs for the guest's own chores.
func asRoot(act func()) {
	if own := self.Load(); maySwitch {
		_ = actAs(identity{gid: own.gid, groups: own.groups}, act) // ids that the guest has cannot be refused
	} else {
		act()
	}
}

// asOwnerOf runs act as the user of a process. With the sandbox's few capabilities, even root can neither read
// another user's counters, nor change its limits and cores. If the process has ended, act may not run.
func asOwnerOf(pid int, act func()) {
	var folder unix.Stat_t
	switch own := self.Load(); {
	case !maySwitch:
		act()
	case unix.Stat(fmt.Sprint("/proc/", pid), &folder) == nil:
		_ = actAs(identity{uid: folder.Uid, gid: folder.Gid, groups: own.groups}, act)
	}
}
