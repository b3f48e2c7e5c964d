package statefile

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestAFileThatAnEditorGaveAByteOrderMarkStillLoads(t *testing.T) {
	path := filepath.Join(t.TempDir(), "login.json")
	expect.NoError(t, os.WriteFile(path, []byte("\ufeff"+`{"version": 1, "url": "kept"}`), 0o600))
	var loaded struct{ URL string }
	expect.NoError(t, Load(path, 1, &loaded))
	expect.Equal(t, "url", loaded.URL, "kept")
}
