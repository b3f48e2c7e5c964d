package server

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func putText(t *testing.T, client *guest.Client, path, text string) (specs.Written, error) {
	return client.Write(t.Context(), wire.Request{Path: path}, strings.NewReader(text))
}

// runIn has the guest run a script that must succeed, and returns its words.
func runIn(t *testing.T, client *guest.Client, req wire.Request, script string) string {
	t.Helper()
	req.Op, req.ExecID, req.Argv = wire.OpExec, time.Now().String(), []string{"sh", "-ec", script}
	req.MaxCommands, req.Limit, req.Wait = 8, 1<<16, time.Minute
	out := expect.Value(client.Output(t.Context(), req, nil))(t)
	if out.Status != specs.StatusExited || out.ExitCode != 0 {
		t.Fatalf("%s: %s with %d\n%s", script, out.Status, out.ExitCode, out.Streams[wire.Stderr])
	}
	return strings.Join(strings.Fields(string(out.Streams[wire.Stdout])), " ")
}

func sh(t *testing.T, client *guest.Client, script string) string {
	t.Helper()
	return runIn(t, client, wire.Request{}, script)
}

func TestATildeMeansWhatItDoesToTheShell(t *testing.T) {
	s, client := connected(t)
	home := t.TempDir()
	s.commands.mu.Lock()
	s.commands.env["HOME"] = home
	s.commands.mu.Unlock()
	for _, path := range []string{"~/a", "./~/a", "~no-such-user/a", "d/~/a"} {
		expect.Value(putText(t, client, path, "in "+path))(t)
		expect.Equal(t, "cat", sh(t, client, "cat "+path), "in "+path)
	}
	moved := wire.Request{Op: wire.OpMove, Path: "~/a", Destination: "~/d/b"}
	expect.Equal(t, "destination", expect.Value(client.Change(t.Context(), moved))(t).Path, home+"/d/b")
	for _, path := range []string{"~", "~/", "~root", "~root/"} {
		got := expect.Value(client.Stat(t.Context(), path))(t)
		expect.Equal(t, path, string(got.Path), filepath.Clean(sh(t, client, "echo "+path)))
	}
	entries, _, err := client.List(t.Context(), "", "~/*/b", 10)
	expect.NoError(t, err)
	expect.Equal(t, "matches of a glob", len(entries), 1)
	expect.Equal(t, "cwd", runIn(t, client, wire.Request{Path: "~/d"}, "pwd"), home+"/d")
	ownHome := wire.Request{Path: "~", Env: map[string]string{"HOME": home + "/d"}}
	expect.Equal(t, "cwd with the command's own HOME", runIn(t, client, ownHome, "pwd"), home+"/d")
}

func TestTwoDotsAfterALinkLeadWhereTheKernelGoes(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "mkdir -p real/deep; ln -s real/deep link; echo wrong > f; ln -s ../link/../g real/through")
	expect.Equal(t, "path", expect.Value(putText(t, client, "link/../f", "right"))(t).Path, s.workdir+"/real/f")
	expect.Value(putText(t, client, "real/through", "too"))(t)
	expect.Equal(t, "cat", sh(t, client, "cat link/../f f real/through"), "rightwrong too")
	_, content, err := client.Read(t.Context(), "link/../f", 0, 100)
	expect.NoError(t, err)
	defer content.Close()
	expect.Equal(t, "read", string(expect.Value(io.ReadAll(content))(t)), "right")
	expect.Equal(t, "cwd, as cd has it", runIn(t, client, wire.Request{Path: "link/.."}, "pwd"), s.workdir)
}

func TestATrailingSlashAsksForAFolder(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "mkdir d; ln -s d link; touch f")
	change := func(op wire.Op, path, destination string) error {
		return expect.ErrOf(client.Change(t.Context(), wire.Request{Op: op, Path: path, Destination: destination}))
	}
	expect.Refused(t, change(wire.OpDelete, "f/", ""), specs.CodeFileNotFound, "not a directory")
	expect.Refused(t, change(wire.OpMove, "f", "new/"), specs.CodePathIsDirectory, "full new path")
	expect.NoError(t, expect.ErrOf(os.Stat(s.workdir+"/f")))
	expect.Equal(t, "link/", expect.Value(client.Stat(t.Context(), "link/"))(t).Type, specs.TypeDirectory)
	expect.Equal(t, "link", expect.Value(client.Stat(t.Context(), "link"))(t).Type, specs.TypeSymlink)
	expect.NoError(t, change(wire.OpMove, "d/", "e/"))
}
