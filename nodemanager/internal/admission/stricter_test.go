package admission

import (
	"flag"
	"os"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

func TestMain(m *testing.M) {
	_, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "5000") // the command line may override them
	os.Exit(m.Run())
}

func policyOf(t testing.TB, sandbox string) Policy {
	t.Helper()
	config, _, err := nodeconfig.Parse("/node.yaml", []byte("version: 1\nnode: {id: n}\norchestrator: {url: 'https://o.example.com'}\nsandbox: {"+sandbox+"}"), false)
	if err != nil {
		t.Fatal(err)
	}
	return Policy{Local: config, Host: Host{CPUCores: 8, RAMMB: 8192}}
}

func TestNoPushLoosensALocalLimit(t *testing.T) {
	base := policyOf(t, "")
	amount := rapid.SampledFrom([]int{0, 0, 0, 20, 40, 80})
	opinion := rapid.Ptr(rapid.Bool(), true)
	network := rapid.SampledFrom(append([]specs.Network{"", ""}, byStrictness...))
	some := func(items ...string) *rapid.Generator[[]string] {
		return rapid.OneOf(rapid.Just[[]string](nil), rapid.SliceOfN(rapid.SampledFrom(items), 0, 2))
	}
	images, domains := some("python", "python:3.*", "node", "*"), some("a.org", "*.a.org", "b.org", "*")
	admitted := 0
	rapid.Check(t, func(t *rapid.T) {
		alone := base
		s := &alone.Local.Sandbox
		s.Resources.MaxCPUCores, s.Resources.MaxMemoryMB, s.Resources.MaxPIDs = float64(amount.Draw(t, "cpu"))/10, amount.Draw(t, "memory"), amount.Draw(t, "pids")+20
		s.Timeouts.MaxSeconds, s.MaxConcurrency = amount.Draw(t, "seconds")+20, amount.Draw(t, "jobs")+1
		s.AllowedImages, s.AllowedEgressDomains, s.DefaultNetworkPolicy = images.Draw(t, "images"), domains.Draw(t, "domains"), network.Draw(t, "network")
		s.Security.AllowPrivileged, s.Security.AllowHostNetwork = rapid.Bool().Draw(t, "privileged"), rapid.Bool().Draw(t, "host")
		alone.Local.Inference.Mode = rapid.SampledFrom([]string{nodeconfig.ModeAllow, nodeconfig.ModeDisabled}).Draw(t, "inference")
		alone.Local.Updates.AllowServiceRestart = new(rapid.Bool().Draw(t, "restart"))
		// A node that says nothing of egress leaves it to the fleet, so that is the widest it allows.
		alone.Pushed.Policy.Sandbox.AllowedEgressDomains = []string{"*"}

		both := alone
		both.Pushed = specs.Settings{
			InferenceBackend: specs.InferenceBackend{Enabled: opinion.Draw(t, "enabled")},
			Constraints:      specs.Constraints{MaxJobTimeoutSeconds: amount.Draw(t, "pushed seconds"), MaxRequestBytes: int64(amount.Draw(t, "bytes")) << 19},
			Policy: specs.Policy{Updates: specs.UpdatePolicy{AllowServiceRestart: opinion.Draw(t, "pushed restart")}, Sandbox: specs.SandboxPolicy{
				AllowedImages: images.Draw(t, "pushed images"), AllowedEgressDomains: domains.Draw(t, "pushed domains"), DefaultNetworkPolicy: network.Draw(t, "pushed network"),
				AllowedServices: some("a.org:443", "c.org:443").Draw(t, "services"), AllowPrivileged: opinion.Draw(t, "p"), AllowHostNetwork: opinion.Draw(t, "h"), AllowDeviceMounts: opinion.Draw(t, "d"),
				MaxConcurrency: amount.Draw(t, "pushed jobs"), MaxCPUCores: float64(amount.Draw(t, "c")) / 10, MaxMemoryMB: amount.Draw(t, "m"), MaxPIDs: amount.Draw(t, "pi"),
			}},
		}
		if both.Concurrency().Value > alone.Concurrency().Value || both.MaxRequestBytes() > alone.MaxRequestBytes() ||
			(both.Inference() && !alone.Inference()) || (both.ServiceRestart() && !alone.ServiceRestart()) {
			t.Fatal("a limit of the node is looser")
		}
		for _, req := range []specs.CreateRequest{
			{}, {Image: "node"}, {CPUCores: 3}, {MemoryMB: 50}, {MaxPIDs: 50}, {TTLSeconds: 50}, {Privileged: true}, {HostNetwork: true}, {Devices: []string{"/dev/null"}},
			{Network: specs.NetworkRestricted}, {Network: specs.NetworkAllowlist}, {AllowedDomains: []string{"x.a.org"}},
		} {
			got, err := both.Admit(req)
			if err != nil {
				continue
			}
			admitted++
			most, err := alone.Admit(req)
			if err != nil || got.TTL > most.TTL || got.Limits.CPUCores > most.Limits.CPUCores || got.Limits.MemoryMB > most.Limits.MemoryMB || got.Limits.PIDs > most.Limits.PIDs {
				t.Fatalf("%+v got %+v; the node alone gives %+v, %v", req, got, most, err)
			}
			for _, host := range []string{"a.org", "x.a.org", "c.org"} {
				_, refused := both.AllowEgress(got.Egress, host, 443)
				if _, outside := alone.AllowEgress(Egress{Network: specs.NetworkAllowlist}, host, 443); refused == nil && outside != nil &&
					(s.AllowedEgressDomains != nil || s.DefaultNetworkPolicy != specs.NetworkRestricted) {
					t.Fatalf("%+v reaches %s: %v", req, host, outside)
				}
			}
		}
	})
	if admitted == 0 {
		t.Error("no request was ever admitted")
	}
}

func TestImagesAreMatchedByTheirFullNames(t *testing.T) {
	digest := "@sha256:" + strings.Repeat("a", 64)
	policy := policyOf(t, "allowed_images: ['python:3.*', node, 'r.example.com/team/**', 'r.example.com/one/*', 'go"+digest+"']")
	for image, allowed := range map[string]bool{
		"python:3.12": true, "docker.io/library/python:3.9": true, "node:22": true, "node" + digest: true, "r.example.com/team/a/b:1": true, "go:1" + digest: true,
		"python": false, "python:3.12" + digest: false, "evil.example.com/library/python:3.12": false, "r.example.com/one/a/b": false, "go:1": false, "r.example.com.evil.example/team/a": false,
	} {
		if _, err := policy.Image(image); (err == nil) != allowed || (err != nil && !strings.Contains(err.Error(), "sandbox.allowed_images in node.yaml")) {
			t.Errorf("%s: %v", image, err)
		}
	}
	policy.Pushed.RequireDigestPinning = new(true)
	if _, err := policy.Image("node:22"); !strings.Contains(err.Error(), "require_digest_pinning") {
		t.Error(err)
	}
}

func TestMountsAreJudgedAfterResolving(t *testing.T) {
	root := t.TempDir()
	for _, dir := range []string{"/shared/data", "/shared/state", "/shared-not", "/private"} {
		_ = os.MkdirAll(root+dir, 0o755)
	}
	_, _ = os.Symlink(root+"/private", root+"/shared/out"), os.Symlink("data", root+"/shared/in")
	policy := policyOf(t, "mounts: {allowed_host_paths: ["+root+"/shared]}")
	policy.Local.Storage.StateDir = root + "/shared/state"
	for source, allowed := range map[string]bool{
		"/shared/data": true, "/shared/in": true, "/shared/out": false, "/shared/../private": false, "/shared/out/../private": false, "/shared-not": false, "/shared/state": false, "/shared": false,
	} {
		grant, err := policy.Admit(specs.CreateRequest{Mounts: []specs.Mount{{Source: root + source, Target: "/m"}}})
		if (err == nil) != allowed || (allowed && (grant.Mounts[0].Source != root+"/shared/data" || !grant.Mounts[0].ReadOnly)) {
			t.Errorf("%s: %+v, %v", source, grant.Mounts, err)
		}
	}
}

func TestANodeThatCannotKeepItsPromisesTakesNoJob(t *testing.T) {
	for sandbox, key := range map[string]string{"": "sandbox.allow_unenforced_limits", "mode: disabled": "sandbox.mode", "rootless: true": "sandbox.rootless", "allow_unenforced_limits: true": ""} {
		policy := policyOf(t, sandbox)
		policy.Host.Unenforced = []string{"memory"}
		if _, err := policy.Admit(specs.CreateRequest{}); (err == nil) != (key == "") || (err != nil && !strings.Contains(err.Error(), key)) {
			t.Errorf("%s: %v", sandbox, err)
		}
	}
}
