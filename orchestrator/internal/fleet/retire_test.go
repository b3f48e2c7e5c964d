package fleet_test

import (
	"crypto/ed25519"
	"fmt"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

func TestOnlyANodesOwnKeyCanTakeItOutOfTheFleet(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		own, other := ed25519.NewKeyFromSeed(make([]byte, 32)), ed25519.NewKeyFromSeed([]byte(token.Fingerprint(nil)))
		report := specs.CapabilityReport{Node: specs.NodeIdentity{NodeSlug: "b"}}
		expect.NoError(t, s.Store.AddNode(t.Context(), token.Fingerprint(token.PublicOf(own)), report, ""))
		leave := func(claimed, signer ed25519.PrivateKey, audience string) error {
			claims := token.New(audience, "b", time.Minute)
			claims.Payload = []byte("{}")
			return s.Leave(t.Context(), nodeapi.Departure{
				Version:   specs.PayloadVersion,
				PublicKey: token.PublicOf(claimed),
				Proof:     expect.Value(token.Sign(signer, claims))(t),
			})
		}
		expect.Refused(t, leave(own, other, token.ForDeparture), specs.CodeUnauthorized)
		expect.Refused(t, leave(own, own, token.ForRegistration), specs.CodeUnauthorized)
		expect.NoError(t, leave(other, other, token.ForDeparture))
		expect.Value(s.Store.Standing(t.Context(), "b"))(t)
		for range 2 {
			expect.NoError(t, leave(own, own, token.ForDeparture))
			expect.Equal(t, "the record", expect.ErrOf(s.Store.Standing(t.Context(), "b")), store.ErrNotFound)
		}
	})
}

func TestANodeThatRunsAgainAfterAFailedRetirementCanBeRetired(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		state := func() string { return expect.Value(s.Retirement(t.Context(), "a"))(t).State }
		expect.NoError(t, s.Store.EndRetirement(t.Context(), "a", nodeapi.RetireOutcome{Error: "no engine"}))
		expect.Equal(t, "the state", state(), adminapi.RetirementFailed)
		s.node.Report(func(status *nodeapi.Status) { status.CanRetire = true }) // its operator deleted retired.json
		expect.Equal(t, "the state after a heartbeat", state(), adminapi.RetirementNotBegun)
		expect.Value(s.Retire(t.Context(), adminapi.RetireRequest{NodeID: "a", Force: true}))(t)
		expect.Equal(t, "it has the order", s.standing().Retire != nil, true)
	})
}

func TestARetirementNamesTheSettingsThatStay(t *testing.T) {
	withScene(t, func(t *testing.T, s scene) {
		kept := func() string { return fmt.Sprint(expect.Value(s.Retirement(t.Context(), "a"))(t).Kept) }
		own := adminapi.Revision{Target: adminapi.Target{Node: "a"}}
		own.Settings.Constraints.MaxRequestBytes = 10001
		pushed := expect.Value(s.Configs.Push(t.Context(), own, ""))(t)
		expect.NoError(t, s.Store.EndRetirement(t.Context(), "a", nodeapi.RetireOutcome{}))
		expect.Contains(t, kept(), "a later node", "cynode config push --node a")
		expect.Value(s.Configs.Push(t.Context(), adminapi.Revision{Target: own.Target}, pushed.ConfigVersion))(t)
		expect.Equal(t, "kept, once they are emptied", kept(), "[]")
	})
}
