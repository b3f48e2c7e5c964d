package daemonlog

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestTheLogGoesToStandardErrorWhileItsDiskIsFull(t *testing.T) {
	dir, stderr := t.TempDir(), os.Stderr
	os.Stderr = expect.Value(os.Create(filepath.Join(t.TempDir(), "stderr")))(t)
	defer func() { os.Stderr = stderr }()
	expect.NoError(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=4k,nr_inodes=2"))
	defer func() { expect.NoError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) }()
	path, filler := filepath.Join(dir, "log"), filepath.Join(dir, "filler")
	expect.NoError(t, os.WriteFile(filler, nil, 0o600))

	var output Output
	expect.NoError(t, output.Configure(Config{FilePath: path}))
	output.Logger().Info("no inode")
	expect.NoError(t, os.Remove(filler))
	output.Logger().Info("no blocks", "padding", strings.Repeat("x", 5000))
	expect.NoError(t, syscall.Mount("", dir, "", syscall.MS_REMOUNT, "size=64k"))
	output.Logger().Info("room again")

	expect.Contains(t, string(expect.Value(os.ReadFile(os.Stderr.Name()))(t)), "no inode", "no blocks")
	expect.Contains(t, string(expect.Value(os.ReadFile(path))(t)), "x\ntime=", "room again")
}
