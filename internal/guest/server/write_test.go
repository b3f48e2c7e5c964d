package server

import (
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// watch returns a function that lists what inotify has reported in a folder so far, as NAME:EVENT.
func watch(t *testing.T, folder string) func() string {
	kinds := map[uint32]string{
		unix.IN_CREATE: "create", unix.IN_MODIFY: "modify",
		unix.IN_CLOSE_WRITE: "close_write", unix.IN_ATTRIB: "attrib",
		unix.IN_MOVED_FROM: "moved_from", unix.IN_MOVED_TO: "moved_to", unix.IN_DELETE: "delete",
	}
	fd := expect.Value(unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC))(t)
	t.Cleanup(func() { _ = unix.Close(fd) })
	expect.Value(unix.InotifyAddWatch(fd, folder, unix.IN_ALL_EVENTS))(t)
	return func() string {
		var seen []string
		buffer := make([]byte, 64<<10)
		n, _ := unix.Read(fd, buffer)
		for at := 0; at < n; {
			event := (*unix.InotifyEvent)(unsafe.Pointer(&buffer[at]))
			at += unix.SizeofInotifyEvent + int(event.Len)
			if kind := kinds[event.Mask]; kind != "" {
				seen = append(seen, unix.ByteSliceToString(buffer[at-int(event.Len):at])+":"+kind)
			}
		}
		return strings.Join(slices.Compact(seen), " ")
	}
}

func attributeOf(t *testing.T, path, name string) string {
	t.Helper()
	value := make([]byte, 256)
	n, err := unix.Getxattr(path, name, value)
	if err != nil {
		return err.Error()
	}
	return string(value[:n])
}

// asNobody runs act on a thread whose file calls have the rights of user 65534.
func asNobody(act func() error) error {
	failure := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread ends with the goroutine
		_, _, _ = syscall.RawSyscall(unix.SYS_SETGROUPS, 0, 0, 0)
		_, _, _ = syscall.RawSyscall(unix.SYS_SETRESGID, 65534, 65534, 65534)
		_, _, _ = syscall.RawSyscall(unix.SYS_SETRESUID, 65534, 65534, 65534)
		failure <- act()
	}()
	return <-failure
}

// serveAsNobody serves one call, which has a body, for an ordinary user.
func serveAsNobody(t *testing.T, s *server, req wire.Request, body string) error {
	expect.NoError(t, os.Chmod(s.workdir+"/..", 0o755))
	var sent strings.Builder
	expect.NoError(t, wire.NewConn(duplex{nil, &sent}).SendBody(strings.NewReader(body)))
	c := &call{Request: req, Conn: wire.NewConn(duplex{strings.NewReader(sent.String()), io.Discard}), link: &link{}}
	return asNobody(func() error { return s.serve(c) })
}

type duplex struct {
	io.Reader
	io.Writer
}

func TestAWriteKeepsTheOwnerAndAttributes(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "echo old > f; chown 12:34 f; chmod 2751 f")
	expect.NoError(t, unix.Setxattr(s.workdir+"/f", "user.note", []byte("kept"), 0))
	expect.Value(putText(t, client, "f", "new"))(t)
	expect.Equal(t, "after", sh(t, client, "stat -c '%u:%g %a' f; cat f"), "12:34 2751 new")
	expect.Equal(t, "attribute", attributeOf(t, s.workdir+"/f", "user.note"), "kept")
}

func TestAWriteLeavesAFilesOtherNamesAlone(t *testing.T) {
	_, client := connected(t)
	sh(t, client, "echo old > f; ln f backup")
	expect.Value(putText(t, client, "f", "new"))(t)
	expect.Equal(t, "both", sh(t, client, "cat backup f"), "old new")
}

func TestAUserWritesWhatTheShellMayWrite(t *testing.T) {
	s, client := connected(t)
	sh(t, client, `mkdir closed open sticky; chmod 777 open; chmod 1777 sticky
		for d in closed open sticky; do echo a longer text > $d/f; chmod 666 $d/f; done
		echo old > open/read-only; chown 65534 open/read-only; chmod 444 open/read-only`)
	for _, path := range []string{"closed/f", "open/f", "sticky/f"} {
		for _, text := range []string{"short", "now longer than ever"} {
			expect.NoError(t, serveAsNobody(t, s, wire.Request{Op: wire.OpWrite, Path: path}, text))
			expect.Equal(t, path, sh(t, client, "stat -c '%u %a' "+path+"; cat "+path), "0 666 "+text)
		}
	}
	for _, path := range []string{"closed/new", "open/read-only"} {
		err := serveAsNobody(t, s, wire.Request{Op: wire.OpWrite, Path: path}, "new")
		expect.Refused(t, err, specs.CodePermissionDenied, path)
	}
	expect.Equal(t, "files", sh(t, client, "find . -mindepth 2 | sort"),
		"./closed/f ./open/f ./open/read-only ./sticky/f")
}

func TestANewFileGetsWhatTheShellsWould(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "mkdir plain setgid acl; chgrp 34 setgid; chmod 2775 setgid")
	// Version 2, then the default rights of the owner, the group and others: rwx, rwx and none.
	const acl = "\x02\x00\x00\x00" + "\x01\x00\x07\x00\xff\xff\xff\xff" + "\x04\x00\x07\x00\xff\xff\xff\xff" +
		"\x20\x00\x00\x00\xff\xff\xff\xff"
	expect.NoError(t, unix.Setxattr(s.workdir+"/acl", "system.posix_acl_default", []byte(acl), 0))
	defer unix.Umask(unix.Umask(0o002))
	for _, folder := range []string{"plain", "setgid", "acl"} {
		expect.Value(putText(t, client, folder+"/ours/f", "x"))(t)
		want := sh(t, client, "cd "+folder+"; mkdir its; echo > its/f; stat -c '%a %g' its its/f")
		expect.Equal(t, folder, sh(t, client, "cd "+folder+"; stat -c '%a %g' ours ours/f"), want)
	}
}

func TestAWatcherSeesOnlyTheFileThatIsWritten(t *testing.T) {
	s, client := connected(t)
	events := watch(t, s.workdir)
	for range 2 {
		expect.Value(putText(t, client, "f", "text"))(t)
		expect.Equal(t, "events", events(), "f:moved_to f:modify f:close_write")
	}
	cut := io.MultiReader(strings.NewReader(strings.Repeat("x", 2<<20)), iotest.ErrReader(io.ErrClosedPipe))
	expect.Refused(t, expect.ErrOf(client.Write(t.Context(), wire.Request{Path: "f"}, cut)), specs.CodeInvalidArgument)
	expect.Equal(t, "after a cut-off write", sh(t, client, "ls -A; cat f")+events(), "f text")
}

func TestAWriteReplacesARunningProgram(t *testing.T) {
	_, client := connected(t)
	pid := sh(t, client, `cp /bin/sleep program; ./program 60 >&- 2>&- &
		until [ "$(readlink /proc/$!/exe)" = "$PWD/program" ]; do :; done; echo $!`)
	expect.Value(putText(t, client, "program", "#!/bin/sh\necho new"))(t)
	expect.Equal(t, "output", sh(t, client, "kill "+pid+"; ./program"), "new")
}
