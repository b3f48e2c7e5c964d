//go:build field

package settings

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func TestAuthenticatedRegistries(t *testing.T) {
	for _, engine := range testenv.Engines(t) {
		t.Run(engine.Name, func(t *testing.T) {
			t.Parallel()
			const stale, password = "the-old-password", "the-new-password"
			ctx, o := t.Context(), rig.StartOrchestrator(t, rig.OrchestratorOptions{})
			static := testenv.Registry(t, testenv.RegistryAuth{Username: "nodes", Password: password})
			issuing := testenv.Registry(t, testenv.RegistryAuth{RootCertificates: []byte(o.CLI(t, "keys", "registry") + "\n"), Issuer: "cynode", Service: "test"})
			byPassword, _ := static.Push(t, "team/a", "1")
			_, digest := issuing.Push(t, "team/b", "1")
			unlisted, _ := issuing.Push(t, "team/unlisted", "1")
			issuing.PushModel(t, "cached")
			settings := func(secret string) string {
				return fmt.Sprintf(`{policy: {allow_public_downloads: false}, inference_backend: {models: [cached]},
sandbox_registries: [{registry_url: "http://%[1]s", pull_username: nodes, pull_token: %[3]q}, {registry_url: "http://%[2]s", issue_token: {service: test, repositories: [team/b]}}],
model_cache: {cache_url: "http://%[2]s", issue_token: {service: test, repositories: [library/cached]}}}`, static.Host, issuing.Host, secret)
			}
			o.Push(t, adminapi.Target{}, settings(stale))
			node := o.StartNode(t, rig.NodeOptions{Engine: engine, Ollama: true})
			service := o.Agent(t, "agent").Service()

			_, refusal := service.Create(ctx, specs.CreateRequest{Image: byPassword})
			expect.Refused(t, refusal, specs.CodeImageUnavailable)
			o.Push(t, adminapi.Target{}, settings(password))
			// What was shown can be pushed again, and keeps its secret.
			o.Push(t, adminapi.Target{}, o.CLI(t, "config", "show"))
			expect.Equal(t, "the rotation", node.AwaitAck(t, expect.Value(adminapi.GetConfig.Call(ctx, o.Admin, adminapi.Target{}))(t)).Status, specs.AckApplied)
			node.AwaitReport(t, "the model", func(n adminapi.Node) bool { return slices.Contains(n.Models, "cached:latest") })
			box := rig.Create(t, service, specs.CreateRequest{Image: byPassword, Model: "cached"})
			expect.Contains(t, box.Sh(t, fmt.Sprintf(ask, "cached")), `"done":true`)
			// A name with no registry is sought in each, and the second has it.
			rig.Create(t, service, specs.CreateRequest{Image: "team/b@" + digest}).Sh(t, "true")
			expect.Refused(t, expect.ErrOf(service.Create(ctx, specs.CreateRequest{Image: unlisted})), specs.CodeImageUnavailable)
			expect.Refused(t, expect.ErrOf(service.Create(ctx, specs.CreateRequest{Image: "127.0.0.1:1/public"})), specs.CodeImageUnavailable, "allow_public_downloads")

			saved := node.Dir + "/state/configuration.json"
			expect.Equal(t, "the mode of the node's copy", expect.Value(os.Stat(saved))(t).Mode(), 0o600)
			_, issued, _ := strings.Cut(string(expect.Value(os.ReadFile(saved))(t)), `"pull_token": "ey`)
			visible := refusal.Error() + o.Log() + node.Log() + box.Sh(t, "cat /proc/1/environ; env; ls -R /.cynode")
			for _, command := range []string{"nodes", "config show", "config history", "audit"} {
				visible += o.CLI(t, append(strings.Fields(command), "--json")...)
			}
			for _, name := range engine.Containers(t, node.Label) {
				visible += engine.CLI(t, "inspect", name)
			}
			for _, secret := range []string{stale, password, issued[:100]} {
				expect.Equal(t, "a secret is visible", strings.Contains(visible, secret), false)
			}
		})
	}
}

// servePackages serves a git repository and a wheel over TLS, and a page without.
func servePackages(t *testing.T) (plain, secure string) {
	dir := t.TempDir()
	build := exec.Command("sh", "-ec", `git init -q work; git -C work -c user.name=t -c user.email=t@example.com commit -q --allow-empty -m cloned
		git clone -q --bare work repo.git; git -C repo.git update-server-info
		mkdir tiny-1.dist-info; echo 'print("installed")' > tiny.py; : > tiny-1.dist-info/RECORD
		printf 'Metadata-Version: 2.1\nName: tiny\nVersion: 1\n' > tiny-1.dist-info/METADATA
		printf 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n' > tiny-1.dist-info/WHEEL
		python3 -m zipfile -c tiny-1-py3-none-any.whl tiny.py tiny-1.dist-info`)
	build.Dir = dir
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	servers := []*httptest.Server{httptest.NewServer(http.FileServer(http.Dir(dir))), httptest.NewTLSServer(http.FileServer(http.Dir(dir)))}
	t.Cleanup(servers[0].Close)
	t.Cleanup(servers[1].Close)
	return rig.HostOf(t, servers[0].URL), rig.HostOf(t, servers[1].URL)
}

func TestEgress(t *testing.T) {
	t.Parallel()
	engine, o := testenv.Podman(t), rig.StartOrchestrator(t, rig.OrchestratorOptions{})
	plain, secure := servePackages(t)
	o.Push(t, adminapi.Target{}, fmt.Sprintf("policy: {sandbox: {allowed_services: [%q, %q], allowed_egress_domains: [a.invalid]}}", plain, secure))
	node := o.StartNode(t, rig.NodeOptions{Engine: engine, Set: []string{"sandbox.default_image: " + engine.Starter(t)}})
	service := o.Agent(t, "agent").Service()
	// The services are on the node's loopback, which a sandbox would otherwise take for its own.
	viaProxy := map[string]string{"NO_PROXY": "", "no_proxy": ""}
	box := rig.Create(t, service, specs.CreateRequest{Network: specs.NetworkRestricted, Env: viaProxy})

	expect.Contains(t, box.Sh(t, "curl -sSf http://"+plain+"/tiny.py"), "installed")
	expect.Equal(t, "git", box.Sh(t, "git -c http.sslVerify=false clone -q https://"+secure+"/repo.git && git -C repo log --format=%s"), "cloned")
	expect.Equal(t, "pip", box.Sh(t, "python3 -m pip install -q --disable-pip-version-check --no-index --target . --trusted-host "+secure+" https://"+secure+"/tiny-1-py3-none-any.whl && python3 tiny.py"), "installed")
	expect.Contains(t, box.Sh(t, "curl -s http://a.invalid/"), "restricted", "allowed_services")
	rig.Await(t, "the denial's record", func() bool {
		return len(o.Audit(t, adminapi.AuditQuery{TaskID: box.TaskID, Action: "egress", Outcome: string(specs.CodePolicyDenied)})) == 1
	})

	listed := rig.Create(t, service, specs.CreateRequest{AllowedDomains: []string{"a.invalid"}})
	expect.Contains(t, listed.Sh(t, "curl -s http://b.invalid/"), "allowed_domains")
	expect.Refused(t, expect.ErrOf(service.Create(t.Context(), specs.CreateRequest{AllowedDomains: []string{"*"}})), specs.CodePolicyDenied, "policy.sandbox.allowed_egress_domains")
	expect.Equal(t, "proxy variables with no network", rig.Create(t, service, specs.CreateRequest{}).Sh(t, "env | grep -ci proxy || true"), "0")
	node.AwaitAck(t, o.Push(t, adminapi.Target{}, "{}"))
	expect.Contains(t, box.Sh(t, "curl -s http://"+plain+"/tiny.py"), "allowed_services")
}
