package store

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestALogThatWasMovedAwayIsNotReused(t *testing.T) {
	const content = "commits that the moved database has nowhere else"
	dir := t.TempDir()
	log, moved := logOf(filepath.Join(dir, "db")), filepath.Join(dir, "moved-wal")
	expect.NoError(t, os.WriteFile(moved, []byte(content), 0o600))
	expect.NoError(t, os.Link(moved, log.secondName))
	_ = log.reuse()
	expect.Equal(t, "the moved log", string(expect.Value(os.ReadFile(moved))(t)), content)
}
