package ballast_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/ballast"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

const mebibyte = 1 << 20

// fullDisk returns a reserve of 1 MiB on a disk of 4 MiB, and the file that fills the rest.
func fullDisk(t *testing.T) (reserve *ballast.File, dir, filler string) {
	dir = t.TempDir()
	expect.NoError(t, unix.Mount("tmpfs", dir, "tmpfs", 0, "size=4m"))
	t.Cleanup(func() { expect.NoError(t, unix.Unmount(dir, 0)) })
	reserve, filler = ballast.New(dir, mebibyte), filepath.Join(dir, "filler")
	expect.NoError(t, reserve.Restore(0))
	expect.Equal(t, "free bytes", expect.Value(ballast.Free(dir))(t), 3*mebibyte)
	expect.Equal(t, "the disk is full", ballast.IsFull(os.WriteFile(filler, make([]byte, 4*mebibyte), 0o600)), true)
	return reserve, dir, filler
}

func TestSpendReleasesOnlyWhatAWriteNeeds(t *testing.T) {
	reserve, dir, _ := fullDisk(t)
	write := func(size int) func() error {
		return func() error { return os.WriteFile(filepath.Join(dir, "record"), make([]byte, size), 0o600) }
	}
	expect.NoError(t, reserve.Spend(64<<10, write(100<<10)))
	expect.Equal(t, "bytes held", reserve.Held(), mebibyte-128<<10)

	other := errors.New("another failure")
	expect.Equal(t, "the error", reserve.Spend(64<<10, func() error { return other }), other)
	expect.Equal(t, "bytes held", reserve.Held(), mebibyte-128<<10)

	expect.Equal(t, "a write larger than the reserve fails", ballast.IsFull(reserve.Spend(64<<10, write(2*mebibyte))), true)
	expect.Equal(t, "bytes held", reserve.Held(), 0)
}

func TestRestoreWaitsForRoom(t *testing.T) {
	reserve, _, filler := fullDisk(t)
	expect.Equal(t, "bytes released", expect.Value(reserve.ReleaseAll())(t), mebibyte)
	expect.Equal(t, "refused with nothing to spare", ballast.IsFull(reserve.Restore(mebibyte)), true)
	expect.Equal(t, "bytes held", reserve.Held(), 0)

	expect.NoError(t, os.Remove(filler))
	expect.NoError(t, reserve.Restore(mebibyte))
	expect.Equal(t, "whole", reserve.Whole(), true)
}
