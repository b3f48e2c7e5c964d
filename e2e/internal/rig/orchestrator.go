package rig

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/pki"
)

// OrchestratorOptions varies an orchestrator. By default it has SQLite, plain HTTP on
// loopback, a random PSK and a heartbeat a second.
type OrchestratorOptions struct {
	DatabaseURL, Listen, PSK, Dir string
	// Set is lines for YAML.
	Set []string
	// Program is the cynode that the orchestrator, its nodes and its CLI run. By default it is
	// this commit's, with the race detector unless Plain is set.
	Program string
	Plain   bool
}

// QuickHeartbeat is a setting for tests that wait for a node to go offline.
const QuickHeartbeat = "heartbeat_seconds: 1"

// Orchestrator is a running `cynode orchestrator`. A change of Program holds from its next start.
type Orchestrator struct {
	*Process
	adminapi.ClientFile
	Program, Dir, PSK string
	Admin             *rest.Client
}

// StartOrchestrator returns once the orchestrator is ready.
func StartOrchestrator(t testing.TB, options OrchestratorOptions) *Orchestrator {
	t.Helper()
	if options.Program == "" {
		options.Program = Program(t, options.Plain)
	}
	o := &Orchestrator{
		Program: options.Program,
		Dir:     cmp.Or(options.Dir, t.TempDir()),
		PSK:     cmp.Or(options.PSK, rand.Text()),
	}
	config := WriteFile(t, filepath.Join(t.TempDir(), "orchestrator.yaml"), YAML(append([]string{"version: 1", "heartbeat_seconds: 3"}, options.Set...)...))
	args := []string{"orchestrator", "--config", config, "--state-dir", o.Dir, "--listen", cmp.Or(options.Listen, FreeAddress(t)), "--database-url", options.DatabaseURL}
	o.Process = Start(t, "the orchestrator", func() *exec.Cmd {
		cmd := exec.Command(o.Program, args...)
		cmd.Env = Environ("CYNODE_REGISTER_PSK=" + o.PSK)
		return cmd
	})
	o.Connect(t)
	return o
}

// Connect waits until the process is ready, as after a restart, and reads its client.json.
func (o *Orchestrator) Connect(t testing.TB) {
	t.Helper()
	if o.Admin == nil {
		o.Await(t, "client.json", func() bool {
			return statefile.Load(filepath.Join(o.Dir, adminapi.ClientFileName), adminapi.ClientFileVersion, &o.ClientFile) == nil
		})
		transport := &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true}
		if o.CAFile != "" {
			transport.TLSClientConfig = pki.BundleConfig(expect.Value(url.Parse(o.URL))(t).Hostname(), o.CAFile)
		}
		t.Cleanup(transport.CloseIdleConnections)
		o.Admin = &rest.Client{BaseURL: o.URL, Token: o.Token, Transport: transport}
	}
	o.Await(t, "/readyz", func() bool {
		body, err := o.Admin.Open(t.Context(), rest.Request{Method: http.MethodGet, Path: "/readyz", Arguments: rest.None{}})
		return err == nil && body.Close() == nil
	})
}

// As returns a client with another token.
func (o *Orchestrator) As(token string) *rest.Client {
	return &rest.Client{BaseURL: o.URL, Token: token, Transport: o.Admin.Transport}
}

// Agent returns a client with a new agent token.
func (o *Orchestrator) Agent(t testing.TB, name string) *rest.Client {
	t.Helper()
	return o.As(expect.Value(adminapi.CreateToken.Call(t.Context(), o.Admin, adminapi.TokenRequest{Name: name}))(t).Secret)
}

// Audit returns the records that match, newest first.
func (o *Orchestrator) Audit(t testing.TB, query adminapi.AuditQuery) (records []adminapi.AuditRecord) {
	t.Helper()
	for query.Limit = adminapi.MaxPageSize; ; {
		page := expect.Value(adminapi.ListAudit.Call(t.Context(), o.Admin, query))(t)
		if records, query.Cursor = append(records, page.Records...), page.NextCursor; query.Cursor == "" {
			return records
		}
	}
}

// Push replaces a target's settings by a document.
func (o *Orchestrator) Push(t testing.TB, target adminapi.Target, document string) (pushed adminapi.Revision) {
	t.Helper()
	base := expect.Value(adminapi.GetConfig.Call(t.Context(), o.Admin, target))(t).ConfigVersion
	expect.NoError(t, o.Admin.Do(t.Context(), rest.Request{
		Method: adminapi.PushConfig.Method, Path: adminapi.PushConfig.Path, Arguments: adminapi.PushRequest{Target: target, BaseVersion: base}, Body: strings.NewReader(document),
	}, &pushed))
	return pushed
}

// Ran is what a run of the CLI gave.
type Ran struct {
	Stdout, Stderr string
	Code           int
}

// TryCLI runs cynode against this orchestrator.
func (o *Orchestrator) TryCLI(t testing.TB, stdin string, args ...string) Ran {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), o.Program, args...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = Environ("CYNODE_STATE_DIR="+o.Dir), strings.NewReader(stdin), &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return Ran{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// CLI is TryCLI for a command that must succeed. It returns the trimmed output.
func (o *Orchestrator) CLI(t testing.TB, args ...string) string {
	t.Helper()
	ran := o.TryCLI(t, "", args...)
	if ran.Code != 0 {
		t.Fatalf("cynode %s: %+v", strings.Join(args, " "), ran)
	}
	return strings.TrimSpace(ran.Stdout)
}
