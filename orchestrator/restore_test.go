package orchestrator

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestARestoreNeedsToReadOnlyTheFoldersThatItIsGiven(t *testing.T) {
	original, backup := newServed(t, Config{}).config, filepath.Join(t.TempDir(), "backup")
	expect.NoError(t, Backup(t.Context(), original, backup))
	expect.NoError(t, os.Chmod(original.StateDir, 0))
	defer func() { _ = os.Chmod(original.StateDir, 0o700) }()

	// Root reads every folder, so this thread gives up its capabilities. It ends with the test.
	runtime.LockOSThread()
	var none [2]unix.CapUserData
	expect.NoError(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]))

	report := expect.Value(RestoreWithReport(t.Context(), Config{StateDir: t.TempDir()}, backup, RestoreOptions{}))(t)
	expect.Equal(t, "lists of revocations", len(report.RevocationsFrom), 0)
	given := RestoreOptions{RevocationsFrom: []string{original.StateDir}}
	_, err := RestoreWithReport(t.Context(), Config{StateDir: t.TempDir()}, backup, given)
	expect.Equal(t, "a given folder is refused", errors.Is(err, os.ErrPermission), true)
}
