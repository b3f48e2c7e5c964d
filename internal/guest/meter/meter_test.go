package meter

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

func carryOn() error { return nil }

// visited returns the names that a walk of dir visits, and whether it met folders that were too deep.
func visited(t *testing.T, dir string, since time.Time) (names map[string]bool, tooDeep bool) {
	names = map[string]bool{}
	w := newWalker(carryOn, func(_ int, name string, _ *unix.Statx_t) { names[name] = true })
	expect.NoError(t, w.tree(unix.AT_FDCWD, dir, since))
	delete(names, dir)
	return names, w.tooDeep
}

func TestAWalkFollowsNoLinkAndCountsAFileOnce(t *testing.T) {
	dir, outside := t.TempDir(), t.TempDir()
	expect.NoError(t, errors.Join(
		os.WriteFile(filepath.Join(outside, "secret"), nil, 0o600),
		os.Symlink(outside, filepath.Join(dir, "link")),
		os.WriteFile(filepath.Join(dir, "first"), nil, 0o600),
		os.Link(filepath.Join(dir, "first"), filepath.Join(dir, "second")),
		unix.Mkfifo(filepath.Join(dir, "pipe"), 0o600),
	))
	names, _ := visited(t, dir, time.Time{})
	expect.Equal(t, "files", len(names), 3)
	expect.Equal(t, "beyond the link", names["secret"], false)
	names, _ = visited(t, dir, time.Now().Add(time.Minute))
	expect.Equal(t, "files that changed later", len(names), 0)
}

func TestAWalkStopsAtItsDepthAndSaysSo(t *testing.T) {
	dir := t.TempDir()
	folder := expect.Value(openFolder(unix.AT_FDCWD, dir))(t)
	for range MaxDepth + 1 {
		expect.NoError(t, unix.Mkdirat(folder, "d", 0o700))
		inner := expect.Value(openFolder(folder, "d"))(t)
		expect.NoError(t, unix.Close(folder))
		folder = inner
	}
	expect.NoError(t, unix.Close(folder))
	_, tooDeep := visited(t, dir, time.Time{})
	expect.Equal(t, "too deep", tooDeep, true)
}

func TestTrimFreesReservedSpaceAndChangesNoContent(t *testing.T) {
	const reserved = 32 << 20
	for name, mode := range map[string]uint32{"within the file": 0, "beyond its end": unix.FALLOC_FL_KEEP_SIZE} {
		dir := t.TempDir()
		file := expect.Value(os.Create(filepath.Join(dir, "file")))(t)
		expect.NoError(t, unix.Fallocate(int(file.Fd()), mode, 0, reserved))
		expect.Value(file.WriteAt([]byte("not yet flushed"), 1<<20))(t)
		before := expect.Value(file.Stat())(t)
		expect.NoError(t, file.Close())

		expect.NoError(t, newWalker(carryOn, trim).tree(unix.AT_FDCWD, dir, time.Time{}))
		var after unix.Stat_t
		expect.NoError(t, unix.Stat(file.Name(), &after))
		expect.Equal(t, name+": freed", after.Blocks*statBlock < 4<<20, true)
		expect.Equal(t, name+": modified", after.Mtim.Nano(), before.ModTime().UnixNano())
		want := make([]byte, before.Size())
		copy(want[1<<20:], "not yet flushed")
		expect.Equal(t, name+": content", bytes.Equal(expect.Value(os.ReadFile(file.Name()))(t), want), true)
	}
}

// If a guest's PID went to a process of the host, its tasks would walk the host's files and kill its processes.
func TestAProcessOfTheHostIsNeverTakenForASandbox(t *testing.T) {
	for _, mark := range []string{"", "/", "/sb-1/guest"} {
		_, err := Open(Target{PID: os.Getpid(), Mark: mark})
		expect.Equal(t, "unseen with the mark "+mark, errors.Is(err, ErrUnseen), true)
	}
}

func TestMountsSayWhereASandboxCanWriteToADisk(t *testing.T) {
	mounts := parseMounts([]byte(`1 0 0:50 / / rw,relatime - overlay overlay rw,lowerdir=/l,upperdir=/my\040disk/diff,workdir=/w
2 1 0:51 / /dev/shm rw - tmpfs shm rw
3 1 254:0 /containers/1/hosts /etc/hosts rw,relatime master:1 - ext4 /dev/vda rw
4 1 254:0 /sandboxes/sb-1/guest /.cynode/run ro - ext4 /dev/vda rw
5 1 0:30 /volumes/1/_data /my\040data rw - btrfs /dev/vdb rw
`))
	expect.Equal(t, "upper", mounts[0].upper, "/my disk/diff")
	want := map[string]bool{"/": true, "/dev/shm": false, "/etc/hosts": true, "/.cynode/run": false, "/my data": true}
	expect.Equal(t, "mounts", len(mounts), len(want))
	for _, m := range mounts {
		expect.Equal(t, m.point, m.writableDisk, want[m.point])
	}
}

// startPod is a stand-in for a sandbox: namespaces with their own /proc and a marked mount. Its first process runs
// script, which must print a line when it is ready.
func startPod(t *testing.T, script string) (Target, *Sandbox) {
	dir := filepath.Join(t.TempDir(), "mark")
	expect.NoError(t, os.Mkdir(dir, 0o700))
	pod := exec.Command("sh", "-ec", "mount --make-rprivate /; mount -t proc proc /proc; mount --bind $0 $0; "+script, dir)
	pod.SysProcAttr = &unix.SysProcAttr{Cloneflags: unix.CLONE_NEWPID | unix.CLONE_NEWNS, Setsid: true}
	up := expect.Value(pod.StdoutPipe())(t)
	expect.NoError(t, pod.Start())
	t.Cleanup(func() { _, _ = pod.Process.Kill(), pod.Wait() })
	expect.Value(up.Read(make([]byte, 1)))(t)
	target := Target{PID: pod.Process.Pid, Mark: "/mark"}
	sandbox := expect.Value(Open(target))(t)
	t.Cleanup(sandbox.Close)
	return target, sandbox
}

// A shell that sees its job stop goes on to its next command, as after Ctrl-Z.
func TestAShellWithJobControlDoesNotNoticeAHold(t *testing.T) {
	// The shell shares one CPU with its job and has a lower priority, so it is slow to act on a signal.
	const shell = `bash -c 'set -m; nice -n -15 sh -c "echo; while :; do :; done"; exit'`
	_, sandbox := startPod(t, "taskset -c 0 nice -n 15 "+shell+" 2> /dev/null & wait; sleep 600")
	before := sandbox.pids()
	for range 5 {
		held := sandbox.hold(time.Minute)
		stopped := testenv.Eventually(time.Minute, func() bool { return len(sandbox.commandsIn("TZ")) == 0 })
		sandbox.Resume(held)
		asleep := testenv.Eventually(time.Minute, func() bool { return len(sandbox.commandsIn("SZ")) <= 1 })
		expect.Equal(t, "they stopped, and the shell waits again", stopped && asleep, true)
	}
	expect.Equal(t, "the processes", fmt.Sprint(sandbox.pids()), fmt.Sprint(before))
}

// A node that dies during a hold must not leave a sandbox stopped.
func TestTheEndOfTheInputResumesWhatIsHeld(t *testing.T) {
	target, sandbox := startPod(t, "sleep 600 & echo; wait")
	var outcome Outcome
	var output bytes.Buffer
	task := expect.Value(json.Marshal(Task{Target: target, Action: ActionHold}))(t)
	expect.Equal(t, "the end", Serve(bytes.NewReader(task), &output), io.EOF)
	expect.NoError(t, json.Unmarshal(output.Bytes(), &outcome))
	expect.Equal(t, "held", len(outcome.Held), 1)
	expect.Equal(t, "not stopped", len(sandbox.commandsIn("T")), 1)
}

// busyContext does some work whenever a walk asks whether it may go on.
type busyContext struct {
	context.Context
	work func()
}

func (c busyContext) Err() error {
	c.work()
	return nil
}

func TestAMeasurementSaysWhatWasWrittenDuringItsWalk(t *testing.T) {
	root := t.TempDir()
	expect.NoError(t, os.MkdirAll(filepath.Join(root, "proc/1"), 0o700))
	haveWritten := func(count string) {
		expect.NoError(t, os.WriteFile(filepath.Join(root, "proc/1/io"), []byte("\nwrite_bytes: "+count+"\n"), 0o600))
	}
	s := &Sandbox{
		root:   expect.Value(openFolder(unix.AT_FDCWD, root))(t),
		proc:   expect.Value(openFolder(unix.AT_FDCWD, filepath.Join(root, "proc")))(t),
		mounts: []mount{{point: "/"}},
	}
	defer s.Close()
	haveWritten("100")
	during := busyContext{t.Context(), func() { haveWritten("350") }}
	usage := expect.Value(s.Measure(during, wire.Measure{HoldAfter: math.MaxInt64}))(t)
	expect.Equal(t, "before the walk", usage.Written, 100)
	expect.Equal(t, "during it", usage.WrittenMeanwhile, 250)
}
