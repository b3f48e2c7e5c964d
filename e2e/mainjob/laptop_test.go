package mainjob

import (
	"bytes"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

// laptop is a user who has the program, an empty home and no state folder.
type laptop struct {
	*testing.T
	home string
	env  []string
}

func newLaptop(t *testing.T, program string) *laptop {
	home := t.TempDir()
	return &laptop{t, home, []string{"HOME=" + home, "PATH=" + filepath.Dir(program) + ":/usr/bin:/bin"}}
}

func (l *laptop) command(line string) *exec.Cmd {
	cmd := exec.CommandContext(l.Context(), "bash", "-c", line)
	cmd.Env, cmd.Dir = l.env, l.home
	return cmd
}

func (l *laptop) try(stdin, line string) rig.Ran {
	var stdout, stderr bytes.Buffer
	cmd := l.command(line)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &stdout, &stderr
	_ = cmd.Run() // the exit code tells
	return rig.Ran{Stdout: stdout.String(), Stderr: stderr.String(), Code: cmd.ProcessState.ExitCode()}
}

func (l *laptop) run(line string) string {
	l.Helper()
	ran := l.try("", line)
	if ran.Code != 0 {
		l.Fatalf("%s: %+v", line, ran)
	}
	return strings.TrimSpace(ran.Stdout)
}

// onTerminal returns what the screen shows. It types keys once the command has printed something.
func (l *laptop) onTerminal(line, keys string) string {
	cmd := l.command(line)
	terminal := expect.Value(pty.Start(cmd))(l)
	defer terminal.Close()
	first := make([]byte, 1)
	expect.Value(terminal.Read(first))(l)
	expect.Value(terminal.WriteString(keys))(l)
	rest, _ := io.ReadAll(terminal) // it ends with an error when the command does
	expect.NoError(l, cmd.Wait())
	return string(first) + string(rest)
}

func TestALaptopReachesAFleetByOneLine(t *testing.T) {
	t.Parallel()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Plain: true, Set: []string{"tls.on_loopback: true"}})
	o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t)})
	l := newLaptop(t, o.Program)
	create := "cynode --state-dir " + o.Dir + " token create --name laptop"

	hinted := l.try("", create)
	captured := strings.TrimSpace(hinted.Stdout)
	expect.Equal(t, "words that a script captures", len(strings.Fields(captured)), 1)
	expect.Equal(t, "the same under 2>&1", len(strings.Fields(l.run(create+"-too 2>&1"))), 1)
	expect.Equal(t, "a secret in a script's log", strings.Contains(hinted.Stderr, "cynode_agent_"), false)
	expect.Contains(t, hinted.Stderr, "--login")
	hintedCommand := strings.Split(hinted.Stderr, "`")[1]
	expect.Contains(t, newLaptop(t, o.Program).try(captured, hintedCommand).Stdout, "Logged in")
	shown := l.onTerminal(create, "")
	expect.Contains(t, shown, "works only on the orchestrator's machine")
	line := strings.Join(strings.Fields(shown[strings.Index(shown, "cynode login"):])[:3], " ")

	expect.Equal(t, "login", l.run(line), "Logged in to "+o.URL+" as agent.")
	saved := filepath.Join(l.home, ".config", "cynode", "login.json")
	expect.Equal(t, "the file's mode", expect.Value(os.Stat(saved))(t).Mode(), 0o600)
	expect.Contains(t, string(expect.Value(os.ReadFile(saved))(t)), `"version": 1`)
	id := l.run("cynode sandbox create")
	expect.Contains(t, l.try("", "cynode nodes").Stderr, "role admin")

	adminLine := l.run(create + " --role admin --login")
	screen := l.onTerminal("cynode login", adminLine+"\r")
	expect.Contains(t, screen, "as agent and admin")
	expect.Equal(t, "the secret on the screen", strings.Contains(screen, "cynode_admin_"), false)
	expect.Contains(t, l.run("cynode nodes"), "online")
	expect.Equal(t, "exec", l.run("cynode sandbox exec "+id+" -- echo hi"), "hi")

	const list = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"sandbox_list"}}` + "\r\n"
	expect.Contains(t, l.try(list, "cynode mcp").Stdout, id)
	var server struct{ Env map[string]string }
	expect.NoError(t, json.Unmarshal([]byte(l.run("cynode mcp config claude-desktop --json")), &server))
	mcpClient := newLaptop(t, o.Program)
	for name, value := range server.Env {
		mcpClient.env = append(mcpClient.env, name+"="+value)
	}
	expect.Contains(t, mcpClient.try(list, "cynode mcp").Stdout, id)

	example := filepath.Join(t.TempDir(), "go-client")
	build := exec.CommandContext(t.Context(), "go", "build", "-ldflags=-s -w", "-o", example, "../../examples/go-client")
	if built, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, built)
	}
	for _, found := range []string{"", "CYNODE_STATE_DIR=" + o.Dir + " "} {
		expect.Equal(t, "the example", l.run(found+example), "apple\npear\nno vegetables")
	}

	expect.Equal(t, "logout", l.run("cynode logout"), "Logged out of "+o.URL+".")
	expect.Contains(t, l.try("", "CYNODE_URL="+o.URL+" cynode sandbox ls").Stderr, "no token", "cynode login")
	l.run(create + " --tools sandbox.run --login | cynode login")
	o.CLI(t, "token", "revoke", captured)
	expect.Contains(t, l.try(captured, "cynode login --url "+o.URL+" --ca-file "+o.CAFile).Stderr, "was revoked")
}

func TestALaptopLogsInThroughAProxyThatEndsTLS(t *testing.T) {
	t.Parallel()
	address := rig.FreeAddress(t)
	proxy := httptest.NewTLSServer(httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: address}))
	defer proxy.Close()
	public := []string{"public_url: " + proxy.URL}
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Plain: true, Listen: address, Set: public})
	l := newLaptop(t, o.Program)
	authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: proxy.Certificate().Raw})
	caFile := rig.WriteFile(t, filepath.Join(t.TempDir(), "ca.pem"), string(authority))
	line := expect.Value(adminapi.CreateToken.Call(t.Context(), o.Admin, adminapi.TokenRequest{Name: "laptop"}))(t).Login

	expect.Contains(t, l.try("", line).Stderr, "--ca-file")
	l.run(line + " --ca-file " + caFile + " && cynode sandbox ls")

	l.env = append(l.env, "SSL_CERT_FILE="+caFile) // now the system trusts it, as it would a public CA
	l.run(line + " && cynode sandbox ls")
	expect.Contains(t, l.run("cynode mcp config cursor"), proxy.URL+"/mcp?profile=model")

	l.run(line + " --url " + o.URL)
	expect.Equal(t, "switching", l.run("cynode login "+proxy.URL), "Logged in to "+proxy.URL+" as agent.")
	listed := strings.Join(strings.Fields(l.run("cynode login --list")), " ")
	expect.Contains(t, listed, proxy.URL+" agent true", o.URL+" agent false")
	expect.Contains(t, l.run("cynode logout --all"), proxy.URL, o.URL)
	expect.Equal(t, "after logout", l.run("cynode login --list"), "")
}
