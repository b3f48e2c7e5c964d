package testenv

import (
	"fmt"
	"hash/crc32"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// Guest returns the path of this checkout's cynode-guest, for a test that has no node to stage it.
func Guest(t testing.TB) string {
	t.Helper()
	return expect.Value(installGuest())(t)
}

// installGuest uses a folder that lasts, so that a later run links nothing.
var installGuest = sync.OnceValues(func() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	pkg, err := os.Getwd() // each package of each checkout has its own
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "cynode", fmt.Sprintf("test-guest-%08x", crc32.ChecksumIEEE([]byte(pkg))))
	install := exec.Command("go", "install", "github.com/cynode-dev/cynode/cmd/cynode-guest")
	install.Env = append(os.Environ(), "GOBIN="+dir)
	if output, err := install.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return filepath.Join(dir, "cynode-guest"), nil
})
