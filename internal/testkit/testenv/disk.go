package testenv

import (
	"bufio"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// Disk is a real ext4 file system on a loop device. It reserves no blocks for root, so it is
// full for everyone at once.
type Disk struct {
	// Dir is where it is mounted. The path is short, to leave room for unix sockets.
	Dir string
}

// SmallDisk mounts an empty disk until the test ends. Call it before starting whatever uses
// the disk, so that those are cleaned up first. About a tenth of the size goes to ext4 itself.
func SmallDisk(t testing.TB, megabytes int64) Disk {
	t.Helper()
	home := shortTempDir(t)
	image, disk := filepath.Join(home, "ext4"), Disk{Dir: filepath.Join(home, "d")}
	expect.NoError(t, os.WriteFile(image, nil, 0o600))
	expect.NoError(t, os.Truncate(image, megabytes<<20))
	expect.NoError(t, os.Mkdir(disk.Dir, 0o755))
	// These are the block size and the bytes per inode of an ordinary large disk.
	runTool(t, "/sbin/mkfs.ext4", "-q", "-m", "0", "-b", "4096", "-i", "16384", "-E", "nodiscard", image)
	// The kernel frees the loop device at the unmount.
	runTool(t, "mount", "-o", "loop,noinit_itable", image, disk.Dir)
	expect.NoError(t, os.WriteFile(disk.filler(), nil, 0o600))
	return disk
}

func (d Disk) filler() string { return filepath.Join(d.Dir, "filler") }

// Folder makes a folder on the disk, and returns its path.
func (d Disk) Folder(t testing.TB, name string) string {
	t.Helper()
	dir := filepath.Join(d.Dir, name)
	expect.NoError(t, os.MkdirAll(dir, 0o755))
	return dir
}

// Available returns how many bytes can still be written.
func (d Disk) Available(t testing.TB) int64 {
	t.Helper()
	return expect.Value(ballast.Free(d.Dir))(t)
}

// Fill takes every free block, as another program on the machine might. Calling it again takes
// what has been freed since.
func (d Disk) Fill(t testing.TB) {
	t.Helper()
	d.FillLeaving(t, 0)
}

// FillLeaving takes all the free space but about that many bytes.
func (d Disk) FillLeaving(t testing.TB, bytes int64) {
	t.Helper()
	const block = 4096
	file := expect.Value(os.OpenFile(d.filler(), os.O_WRONLY, 0))(t)
	defer file.Close()
	for step := d.Available(t) - bytes; step >= block; step = min(step, d.Available(t)-bytes) {
		end := expect.Value(file.Stat())(t).Size()
		err := syscall.Fallocate(int(file.Fd()), 0, end, step)
		if errors.Is(err, syscall.ENOSPC) {
			step = step / 2 / block * block
		} else if !errors.Is(err, syscall.EINTR) {
			expect.NoError(t, err)
		}
	}
}

// Free gives back all that Fill and FillLeaving took.
func (d Disk) Free(t testing.TB) {
	t.Helper()
	file := expect.Value(os.OpenFile(d.filler(), os.O_WRONLY|os.O_TRUNC, 0))(t)
	defer file.Close()
	// ext4 reuses freed blocks only once its journal has been committed.
	expect.NoError(t, file.Sync())
}

// shortTempDir returns a folder that every user can enter. It is removed when the test ends,
// with whatever is mounted below it.
func shortTempDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp(servicePath(), "t")
	requireService(t, "folder", err)
	t.Cleanup(func() {
		unmountBelow(t, dir)
		// After a container's end, Podman's clean-up process may still write here.
		var err error
		if !Eventually(time.Minute, func() bool { err = os.RemoveAll(dir); return err == nil }) {
			t.Error(err)
		}
	})
	expect.NoError(t, os.Chmod(dir, 0o755))
	return dir
}

func unmountBelow(t testing.TB, dir string) {
	t.Helper()
	table := expect.Value(os.Open("/proc/self/mounts"))(t)
	defer table.Close()
	var points []string
	for lines := bufio.NewScanner(table); lines.Scan(); {
		if point := strings.Fields(lines.Text())[1]; strings.HasPrefix(point, dir+"/") {
			points = append(points, point)
		}
	}
	for _, point := range slices.Backward(points) {
		// It may have gone since the table was read. If it stays, removing the folder fails.
		_ = syscall.Unmount(point, syscall.MNT_DETACH)
	}
}

func runTool(t testing.TB, program string, args ...string) {
	t.Helper()
	if output, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s %s: %v\n%s", program, strings.Join(args, " "), err, output)
	}
}
