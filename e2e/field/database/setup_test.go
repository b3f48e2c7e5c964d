//go:build field

package database

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// nobody runs the server, which refuses to be root.
const nobody = 65534

// server is a PostgreSQL of the test's own, whose settings it may spoil.
type server struct {
	t          *testing.T
	bin, dir   string
	address    string
	host, port string
	process    *rig.Process
}

func startServer(t *testing.T) *server {
	found := expect.Value(filepath.Glob("/usr/lib/postgresql/*/bin"))(t)
	if len(found) == 0 {
		t.Fatal("PostgreSQL is missing: run scripts/install-deps.sh test")
	}
	s := &server{t: t, bin: slices.Max(found), address: rig.FreeAddress(t)}
	s.dir = expect.Value(os.MkdirTemp("", "pg"))(t) //nolint:usetesting // nobody cannot enter the test's own folder
	s.host, s.port, _ = net.SplitHostPort(s.address)
	t.Cleanup(func() { expect.NoError(t, os.RemoveAll(s.dir)) })
	expect.NoError(t, os.Chown(s.dir, nobody, nobody))
	s.run("", "initdb", "--username=postgres", "--no-sync", "--no-locale", "--encoding=UTF8")
	rig.WriteFile(t, filepath.Join(s.dir, "pg_hba.conf"), "local all postgres trust\n"+
		"host all cynode,stranger,reader,limited,absent 127.0.0.1/32 scram-sha-256\n")
	s.process = rig.Start(t, "PostgreSQL", func() *exec.Cmd {
		return s.command("postgres", "-h", s.host, "-k", s.dir, "-c", "fsync=off")
	})
	s.await()
	return s
}

func (s *server) await() {
	s.process.Await(s.t, "connections", func() bool { return s.command("pg_isready").Run() == nil })
}

func (s *server) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(s.bin, program), args...)
	cmd.Dir, cmd.Env = "/", []string{"PGDATA=" + s.dir, "PGHOST=" + s.dir, "PGPORT=" + s.port, "PGUSER=postgres"}
	// With no terminal, createuser reads the password from its input.
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	cmd.SysProcAttr.Setsid = program == "createuser"
	return cmd
}

func (s *server) run(input, program string, args ...string) {
	s.t.Helper()
	cmd := s.command(program, args...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		s.t.Fatalf("%s: %v: %s", program, err, output)
	}
}

func (s *server) url(role, database string) string {
	return fmt.Sprintf("postgres://%s:s3cret@%s/%s", role, s.address, database)
}

func startOn(t *testing.T, url string) *rig.Process {
	return rig.Start(t, "an orchestrator", func() *exec.Cmd {
		cmd := exec.Command(rig.Program(t, false), "orchestrator", "--state-dir", t.TempDir(), "--listen", "127.0.0.1:0")
		cmd.Env = rig.Environ("CYNODE_DATABASE_URL=" + url)
		return cmd
	})
}

// refusal returns what an orchestrator says as it fails to start.
func refusal(t *testing.T, process *rig.Process) string {
	t.Helper()
	expect.Equal(t, "the exit code", process.Wait(t), 1)
	expect.Equal(t, "the password is shown", strings.Contains(process.Log(), "s3cret"), false)
	return process.Log()
}

func TestEachMistakeInSettingUpPostgresIsExplained(t *testing.T) {
	t.Parallel()
	s := startServer(t)
	// These two are the manual's commands.
	s.run("s3cret\ns3cret\n", "createuser", "--pwprompt", "cynode")
	s.run("", "createdb", "--owner", "cynode", "cynode")
	rig.StartOrchestrator(t, rig.OrchestratorOptions{DatabaseURL: s.url("cynode", "cynode")}).Stop(t)

	s.run(`CREATE ROLE stranger LOGIN PASSWORD 's3cret'; CREATE ROLE unlisted LOGIN PASSWORD 's3cret';
		CREATE ROLE reader LOGIN PASSWORD 's3cret'; ALTER ROLE reader SET default_transaction_read_only = on;
		CREATE ROLE limited LOGIN PASSWORD 's3cret' CONNECTION LIMIT 0;
		CREATE DATABASE unowned; CREATE DATABASE closed; REVOKE CONNECT ON DATABASE closed FROM PUBLIC;
		CREATE DATABASE shared OWNER cynode; CREATE DATABASE guarded OWNER cynode;
		\c guarded
		ALTER SCHEMA public OWNER TO postgres;
		\c shared
		CREATE TABLE tokens (id int);`, "psql", "--set=ON_ERROR_STOP=1")
	working, said := s.url("cynode", "cynode"), map[string]string{}
	mistakes := map[string][]string{
		s.url("cynode", "guarded"):   {"may not create tables", `GRANT ALL ON SCHEMA public TO "cynode"`},
		s.url("cynode", "unowned"):   {"does not own", `ALTER DATABASE "unowned" OWNER TO "cynode"`},
		s.url("stranger", "cynode"):  {"belong to another role, cynode"},
		s.url("cynode", "closed"):    {"may not connect", `ALTER DATABASE "closed" OWNER TO "cynode"`},
		s.url("cynode", "missing"):   {"does not exist", "createdb --owner cynode missing"},
		s.url("cynode", "shared"):    {"another program's", "a database of its own"},
		s.url("absent", "cynode"):    {"does not exist", "createuser --pwprompt absent"},
		s.url("unlisted", "cynode"):  {"host cynode unlisted ADDRESS/32 scram-sha-256", "pg_reload_conf"},
		s.url("reader", "cynode"):    {"read-only", "default_transaction_read_only"},
		s.url("limited", "cynode"):   {"no connection to spare", "pool_max_conns"},
		working + "?sslmode=require": {"does not offer TLS", "ssl = on"},

		strings.Replace(working, "s3cret", "s3cret2", 1):                {"password is wrong", `\password`},
		strings.Replace(working, s.address, testenv.RefusingHost(t), 1): {"nothing listens", "listen_addresses"},
	}
	started := map[string]*rig.Process{}
	for url := range mistakes {
		started[url] = startOn(t, url)
	}
	for url, words := range mistakes {
		said[url] = refusal(t, started[url])
		expect.Contains(t, said[url], words...)
	}
	// Each statement that a message gives is run as it stands.
	for _, mended := range [][2]string{{"cynode", "unowned"}, {"cynode", "guarded"}, {"stranger", "cynode"}} {
		url := s.url(mended[0], mended[1])
		_, advice, _ := strings.Cut(said[url], "run: ")
		statement, _, _ := strings.Cut(advice, "\n")
		s.run(statement+"\n", "psql", "--set=ON_ERROR_STOP=1", mended[1])
		rig.StartOrchestrator(t, rig.OrchestratorOptions{DatabaseURL: url}).Stop(t)
	}

	s.process.Stop(t)
	rig.WriteFile(t, filepath.Join(s.dir, "standby.signal"), "")
	s.process.Start(t)
	s.await()
	owned := s.url("cynode", "unowned") // by now
	for _, url := range []string{owned, owned + "?target_session_attrs=any"} {
		expect.Contains(t, refusal(t, startOn(t, url)), "standby", "name the primary")
	}
}
