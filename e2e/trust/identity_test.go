//go:build field

package trust

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/mcp"
	"github.com/cynode-dev/cynode/specs"
)

func connectDB(t *testing.T, url string) *pgx.Conn {
	db := expect.Value(pgx.Connect(t.Context(), url))(t)
	t.Cleanup(func() { _ = db.Close(context.Background()) })
	return db
}

// signer signs as the orchestrator does, with the key from its database.
func signer(t *testing.T, db *pgx.Conn) func(token.Claims) string {
	var seed []byte
	expect.NoError(t, db.QueryRow(t.Context(), "SELECT seed FROM signing_keys WHERE retires_at = 0").Scan(&seed))
	return func(claims token.Claims) string {
		return expect.Value(token.Sign(ed25519.NewKeyFromSeed(seed), claims))(t)
	}
}

func TestANodeBelievesOnlyWhatIsSignedForIt(t *testing.T) {
	t.Parallel()
	ctx, url := t.Context(), testenv.Postgres(t)
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{DatabaseURL: url})
	node := o.StartNode(t, rig.NodeOptions{Engine: testenv.Podman(t), Set: []string{"worker_api.allowed_tools: [sandbox.create, sandbox.list, sandbox.renew]"}})
	reported := node.AwaitReport(t, "its operations", func(n adminapi.Node) bool { return n.Operations != nil })
	expect.Contains(t, fmt.Sprint(reported.Operations), "sandbox.create", "sandbox.destroy")
	expect.Equal(t, "exec is withheld", slices.Contains(reported.WithheldTools, "sandbox.exec"), true)
	listed := expect.Value(adminapi.ListNodes.Call(ctx, o.Admin, adminapi.Page{}))(t).Nodes[0]
	expect.Equal(t, "operations in the list of nodes", len(listed.Operations), 0)
	sign := signer(t, connectDB(t, url))
	as := func(claims token.Claims) *rest.Client {
		return &rest.Client{BaseURL: node.URL, Transport: o.Admin.Transport, Token: sign(claims)}
	}
	list := func(client *rest.Client) error { return expect.ErrOf(client.Service().List(ctx, specs.ListRequest{})) }
	good := token.New(token.ForNode(node.ID), "orchestrator", 10*time.Minute, string(operations.ScopeLifecycle), nodeapi.ScopeConfig)
	orchestrator := as(good)
	expect.NoError(t, list(orchestrator))

	t.Run("audience and scope", func(t *testing.T) {
		expect.Refused(t, list(as(token.New(token.ForNode("another"), "orchestrator", time.Minute, "lifecycle"))), specs.CodeUnauthorized)
		expect.Refused(t, list(as(token.New(token.ForOrchestrator, node.ID, time.Minute, "lifecycle"))), specs.CodeUnauthorized)
		expect.Refused(t, list(as(token.New(token.ForNode(node.ID), "orchestrator", time.Minute, "files"))), specs.CodeForbidden, "scope")
	})
	t.Run("leases", func(t *testing.T) {
		lease := callctx.Lease{ResourceID: ids.New("sb"), HolderID: node.ID, Generation: 5, ExpiresAt: time.Now().Add(10 * time.Minute)}
		under := func(lease callctx.Lease) context.Context {
			return callctx.Assigned.With(ctx, callctx.Assignment{Lease: lease})
		}
		box := rig.Create(t, o.Agent(t, "agent").Service(), specs.CreateRequest{})
		expect.Refused(t, expect.ErrOf(box.API.Exec(ctx, specs.ExecRequest{SandboxID: box.SandboxID, Command: "true"})), specs.CodePolicyDenied, "worker_api.allowed_tools")
		expect.Value(box.API.Renew(ctx, specs.RenewRequest{SandboxID: box.SandboxID}))(t)
		for fault, change := range map[string]func(*callctx.Lease){
			"missing": func(l *callctx.Lease) { *l = callctx.Lease{} }, "another node's": func(l *callctx.Lease) { l.HolderID = "another" }, "stale": func(l *callctx.Lease) { l.Generation = 1 },
			"expired": func(l *callctx.Lease) { l.ExpiresAt = time.Now() }, "another sandbox's": func(l *callctx.Lease) { l.ResourceID = lease.ResourceID },
		} {
			bad := lease
			bad.ResourceID = box.SandboxID
			change(&bad)
			expect.Refused(t, expect.ErrOf(orchestrator.Service().Destroy(under(bad), box.Ref())), specs.CodeLeaseRejected, fault)
		}
		expect.Equal(t, "state", expect.Value(box.API.Status(ctx, box.Ref()))(t).State, specs.StateRunning)
		expect.Refused(t, expect.ErrOf(orchestrator.Service().Create(under(lease), specs.CreateRequest{})), specs.CodeInvalidArgument, "task_id")
	})
	t.Run("a configuration's signer, addressee and order", func(t *testing.T) {
		pushed := o.Push(t, adminapi.Target{}, "constraints: {max_job_timeout_seconds: 99}")
		node.AwaitAck(t, pushed)
		push := func(sign func(token.Claims) string, addressee, head string) error {
			claims := token.New(token.ForConfig(addressee), head, time.Minute)
			claims.Payload = expect.Value(json.Marshal(nodeapi.OrderedConfig{Head: head, Configuration: specs.Configuration{Version: 1, NodeSlug: addressee, IssuedAt: time.Now()}}))(t)
			return expect.ErrOf(nodeapi.PushConfig.Call(ctx, orchestrator, nodeapi.SignedConfig{Token: sign(claims)}))
		}
		forge := func(claims token.Claims) string {
			return expect.Value(token.Sign(ed25519.NewKeyFromSeed(make([]byte, 32)), claims))(t)
		}
		expect.Refused(t, push(forge, node.ID, pushed.ConfigVersion), specs.CodeForbidden, "unknown key")
		expect.Refused(t, push(sign, "another", pushed.ConfigVersion), specs.CodeForbidden, "audience")
		expect.Refused(t, push(sign, node.ID, "0"), specs.CodeConflict, "older")
	})
	t.Run("a revoked token", func(t *testing.T) {
		expect.Contains(t, o.CLI(t, "token", "inspect", orchestrator.Token), good.ID, `"verified": false`)
		expect.Contains(t, o.CLI(t, "token", "verify", orchestrator.Token), "Valid")
		o.CLI(t, "token", "revoke", good.ID)
		expect.Refused(t, list(orchestrator), specs.CodeUnauthorized, "revoked")
		expect.Contains(t, o.TryCLI(t, orchestrator.Token, "token", "verify", "-").Stderr, "revoked")
	})
}

func TestJoiningOverTLS(t *testing.T) {
	t.Parallel()
	ctx, engine := t.Context(), testenv.Podman(t)
	pskFile := rig.WriteFile(t, filepath.Join(t.TempDir(), "psk"), "\uFEFFfirst key\r\n")
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{PSK: "first key", Set: []string{"tls.on_loopback: true", "registration_psk_file: " + pskFile}})
	var keys adminapi.KeyList
	expect.NoError(t, json.Unmarshal([]byte(o.CLI(t, "keys", "--json")), &keys))
	node := o.StartNode(t, rig.NodeOptions{Engine: engine, Set: []string{"orchestrator.tls.ca_bundle_path:", "orchestrator.tls.pinned_sha256: " + keys.PinnedSHA256}})
	service := o.Agent(t, "agent").Service()
	box := rig.Create(t, service, specs.CreateRequest{})

	t.Run("a node wants the orchestrator's certificate", func(t *testing.T) {
		stranger := &rest.Client{BaseURL: node.URL, Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}
		expect.Contains(t, fmt.Sprint(expect.ErrOf(stranger.Service().List(ctx, specs.ListRequest{}))), "certificate required")
	})
	t.Run("the PSK takes over no node", func(t *testing.T) {
		impostor := o.LaunchNode(t, rig.NodeOptions{Engine: testenv.Docker(t), ID: node.ID})
		expect.Equal(t, "exit code", impostor.Wait(t), 1)
		expect.Contains(t, impostor.Log(), "another key")
		box.Sh(t, "true")
	})
	t.Run("the PSK is read anew", func(t *testing.T) {
		rig.WriteFile(t, pskFile, "second key\n")
		o.LaunchNode(t, rig.NodeOptions{Engine: testenv.Docker(t)}).AwaitLog(t, "the PSK is wrong")
	})
	t.Run("a wrong pin", func(t *testing.T) {
		set := []string{"orchestrator.tls.ca_bundle_path:", "orchestrator.tls.pinned_sha256: " + strings.Repeat("ab", 32)}
		o.LaunchNode(t, rig.NodeOptions{Engine: testenv.Docker(t), Set: set}).AwaitLog(t, "pinned SHA-256")
	})
	t.Run("the printed line joins once", func(t *testing.T) {
		// With inference off and no image here, the new node pulls nothing.
		o.Push(t, adminapi.Target{}, "inference_backend: {enabled: false}\npolicy: {allow_public_downloads: false}")
		line := o.CLI(t, "nodes", "add")
		join := func(id string) *rig.Process {
			dir := t.TempDir()
			return rig.Start(t, id, func() *exec.Cmd {
				cmd := exec.Command("sh", "-c", "exec env "+line+" --id "+id+" --config "+dir+"/node.yaml --state-dir "+dir)
				cmd.Env = rig.Environ(append(testenv.Docker(t).Env, "PATH="+filepath.Dir(o.Program)+":"+os.Getenv("PATH"))...)
				return cmd
			})
		}
		join(node.ID+"-2").AwaitLog(t, "the node is ready")
		join(node.ID+"-3").AwaitLog(t, "used up")
		o.CLI(t, "nodes", "rm", node.ID+"-2")
	})
	t.Run("rotating keys fails no call", func(t *testing.T) {
		failure, stop := make(chan error), make(chan struct{})
		go func() {
			for {
				select {
				case <-stop:
					failure <- nil
					return
				default:
					if err := expect.ErrOf(service.Exec(ctx, specs.ExecRequest{SandboxID: box.SandboxID, Command: "true"})); err != nil {
						failure <- err
						return
					}
				}
			}
		}()
		o.CLI(t, "keys", "rotate")
		o.CLI(t, "keys", "rotate", "--revoke-old")
		close(stop)
		expect.NoError(t, <-failure)
		expect.Equal(t, "keys", len(expect.Value(adminapi.ListKeys.Call(ctx, o.Admin, rest.None{}))(t).Keys), 1)
		node.AwaitAck(t, o.Push(t, adminapi.Target{}, "{}")) // which needs a new JWT
	})
	t.Run("draining and revoking", func(t *testing.T) {
		o.CLI(t, "nodes", "drain", node.ID)
		expect.Refused(t, expect.ErrOf(service.Create(ctx, specs.CreateRequest{})), specs.CodeNoCapacity)
		box.Sh(t, "true")
		o.CLI(t, "nodes", "undrain", node.ID)
		rig.Create(t, service, specs.CreateRequest{})
		o.CLI(t, "nodes", "revoke", node.ID)
		expect.Equal(t, "state", expect.Value(service.Status(ctx, box.Ref()))(t).State, specs.StateDestroyed)
		node.AwaitLog(t, "was revoked")
		rig.Await(t, "the pods' removal", func() bool { return len(engine.Containers(t, node.Label)) == 0 })
	})
}

func TestAnOperatorsCertificate(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	issue := func() (bundle string) {
		authority := expect.Value(pki.LoadAuthority(expect.Value(pki.NewAuthority("the operator's CA"))(t)))(t)
		pair := expect.Value(authority.IssueOrchestrator([]string{"127.0.0.1"}))(t)
		key := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: expect.Value(x509.MarshalPKCS8PrivateKey(pair.PrivateKey))(t)})
		rig.WriteFile(t, dir+"/pair.pem", string(pki.PEM(pair.Certificate[0]))+string(key))
		return rig.WriteFile(t, filepath.Join(t.TempDir(), "ca.pem"), string(pki.PEM(authority.Certificate.Raw)))
	}
	first := issue()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{Set: []string{"tls.cert_file: " + dir + "/pair.pem", "tls.key_file: " + dir + "/pair.pem"}})
	trusts := func(bundle string) bool {
		client := &rest.Client{BaseURL: o.URL, Token: o.Token, Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: pki.ClientConfig("127.0.0.1", bundle, "")}}
		return expect.ErrOf(adminapi.ListKeys.Call(t.Context(), client, rest.None{})) == nil
	}
	expect.Equal(t, "the first", trusts(first), true)
	second := issue()
	expect.Equal(t, "after a renewal", fmt.Sprint(trusts(first), trusts(second)), "false true")
}

func TestAgentTokens(t *testing.T) {
	t.Parallel()
	ctx := t.Context()
	o := rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	o.StartNode(t, rig.NodeOptions{Engine: testenv.Docker(t)})
	create := func(flags ...string) *rest.Client {
		return o.As(o.CLI(t, append([]string{"token", "create", "--name", flags[0]}, flags[1:]...)...))
	}
	list := func(client *rest.Client) error { return expect.ErrOf(client.Service().List(ctx, specs.ListRequest{})) }

	narrow := create("narrow", "--tools", "sandbox_list")
	expect.Equal(t, "tools listed", len(expect.Value(rig.ConnectMCP(t, narrow, "/mcp", rig.NewestProtocol, nil).ListTools(ctx, nil))(t).Tools), 1)
	for _, op := range operations.All() {
		if op == operations.List.Operation {
			expect.NoError(t, list(narrow))
			continue
		}
		expect.Refused(t, expect.ErrOf(narrow.Open(ctx, rest.Request{Method: op.Method, Path: op.Path, Arguments: rest.None{}})), specs.CodeForbidden, op.Tool)
		tools := mcp.Client{URL: o.URL + "/mcp", Token: narrow.Token}
		expect.Refused(t, tools.Call(ctx, op.Tool, rest.None{}, new(rest.None)), specs.CodeForbidden, op.Tool)
	}

	one := create("one", "--max-sandboxes", "1")
	box := rig.Create(t, one.Service(), specs.CreateRequest{})
	expect.Refused(t, expect.ErrOf(one.Service().Create(ctx, specs.CreateRequest{})), specs.CodeResourceLimit, "quota")
	successor := create("two", "--replaces", "one")
	o.CLI(t, "token", "revoke", "one")
	expect.Refused(t, list(one), specs.CodeUnauthorized, "revoked")
	expect.Value(successor.Service().Destroy(ctx, box.Ref()))(t)

	slow := create("slow", "--rate", "0.001")
	expect.NoError(t, list(slow))
	expect.Refused(t, list(slow), specs.CodeBusy, "rate_per_second")
	brief := create("brief", "--ttl", "1")
	rig.Await(t, "the expiry", func() bool { return specs.CodeOf(list(brief)) == specs.CodeUnauthorized })

	rig.Await(t, "the limit on failed logins", func() bool {
		for range 20 {
			_ = list(o.As("guess"))
		}
		return specs.CodeOf(list(o.As("guess"))) == specs.CodeBusy
	})
	expect.NoError(t, list(successor))
}
