package engine_test

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestPullFromARegistryWithAPrivateAuthority(t *testing.T) {
	registry := testenv.Registry(t, testenv.RegistryAuth{Username: "node", Password: "secret", TLS: true})
	_, digest := registry.Push(t, "team/box", "v1")
	ref := registry.Host + "/team/box@" + digest
	onEachEngine(t, func(t *testing.T, f fixture) {
		pull := func(caPEM, password string) error {
			return f.PullImage(t.Context(), engine.Pull{Ref: ref, Username: "node", Secret: password, CABundlePEM: caPEM})
		}
		if f.env.Name == "docker" {
			expect.Contains(t, fmt.Sprint(pull(registry.CAPEM, "secret")), "ca_bundle_pem", "certs.d/"+registry.Host)
			return
		}
		expect.Contains(t, fmt.Sprint(pull("", "secret")), "unknown authority")
		expect.Contains(t, fmt.Sprint(pull(testenv.OtherCA(t), "secret")), "unknown authority")
		expect.Contains(t, fmt.Sprint(pull(registry.CAPEM, "wrong")), "unauthorized: "+registry.Host)
		expect.NoError(t, pull(registry.CAPEM, "secret"))
		expect.NoError(t, f.RemoveImage(t.Context(), expect.Value(f.InspectImage(t.Context(), ref))(t).ID))
	})
}
