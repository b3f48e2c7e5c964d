package testenv

import (
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// nobody is the user that PgBouncer runs as, since it refuses to be root.
const nobody = 65534

// PgBouncer puts a PgBouncer in front of a database until the test ends, and returns the URL that leads through
// it. mode is its pool_mode. Everything that it does not need to be told is left at its default.
func PgBouncer(t testing.TB, databaseURL, mode string) string {
	t.Helper()
	database, dir, address := expect.Value(url.Parse(databaseURL))(t), shortTempDir(t), RefusingHost(t)
	host, port, _ := net.SplitHostPort(address)
	password, _ := database.User.Password()
	config, users := filepath.Join(dir, "pgbouncer.ini"), filepath.Join(dir, "users")
	for path, lines := range map[string][]string{
		users: {fmt.Sprintf("%q %q", database.User.Username(), password)},
		config: {
			"[databases]",
			fmt.Sprintf("%s = host=%s port=%s", database.Path[1:], database.Hostname(), database.Port()),
			"[pgbouncer]",
			"listen_addr = " + host,
			"listen_port = " + port,
			"unix_socket_dir =",
			"auth_type = md5",
			"auth_file = " + users,
			"pool_mode = " + mode,
		},
	} {
		expect.NoError(t, os.WriteFile(path, []byte(strings.Join(lines, "\n")+"\n"), 0o600))
		expect.NoError(t, os.Chown(path, nobody, nobody))
	}
	var log strings.Builder
	server := exec.Command("/usr/sbin/pgbouncer", config)
	server.Stderr = &log
	server.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	requireService(t, "PgBouncer", server.Start())
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait() // it was killed
		if t.Failed() {
			t.Logf("the end of PgBouncer's log:\n%s", log.String()[max(0, log.Len()-2000):])
		}
	})
	database.Host = address
	if !Eventually(time.Minute, func() bool { return execSQL(database.String(), "SELECT 1") == nil }) {
		t.Fatal("PgBouncer did not answer")
	}
	return database.String()
}

// RefusingHost returns a loopback address that refuses connections.
func RefusingHost(t testing.TB) string {
	t.Helper()
	listener := expect.Value(net.Listen("tcp", "127.0.0.2:0"))(t) // outgoing connections take ports of 127.0.0.1
	expect.NoError(t, listener.Close())
	return listener.Addr().String()
}

// SilentHost returns a loopback address that accepts connections and never answers.
func SilentHost(t testing.TB) string {
	t.Helper()
	listener := expect.Value(net.Listen("tcp", "127.0.0.1:0"))(t)
	t.Cleanup(func() { _ = listener.Close() })
	return listener.Addr().String()
}

// WithFirstHost puts another host:port in front of those that a database's URL names.
func WithFirstHost(databaseURL, address string) string {
	return strings.Replace(databaseURL, "@", "@"+address+",", 1)
}
