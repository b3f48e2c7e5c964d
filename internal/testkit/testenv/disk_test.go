package testenv

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestAFilledDiskTakesNotOneByteUntilItIsFreed(t *testing.T) {
	disk := SmallDisk(t, 64)
	file := filepath.Join(disk.Folder(t, "state"), "file")
	disk.FillLeaving(t, 1<<20)
	expect.Equal(t, "megabytes left", (disk.Available(t)+1<<19)>>20, 1)
	disk.Fill(t)
	if err := os.WriteFile(file, []byte("x"), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("a write to the full disk gave %v", err)
	}
	disk.Free(t)
	expect.NoError(t, os.WriteFile(file, make([]byte, 8<<20), 0o600))
}
