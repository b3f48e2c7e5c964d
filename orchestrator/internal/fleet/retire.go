package fleet

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// NoSuchNode is the error for an id that no node has.
func (f *Fleet) NoSuchNode(ctx context.Context, id string) error {
	known, _ := f.Store.NodeIDs(ctx) // only a hint is lost
	hint := cmp.Or(yamlconfig.Suggestion(id, known), "; `cynode nodes` lists them")
	return specs.Errorf(specs.CodeNotFound, "no node has the id %.80q%s", id, hint)
}

// Retirement says what retiring a node would lose, or how its retirement stands.
func (f *Fleet) Retirement(ctx context.Context, id string) (adminapi.Retirement, error) {
	// The node is read first: it is deleted together with the outcome's arrival, so one of the two is found.
	node, err := f.Store.Node(ctx, id)
	gone := errors.Is(err, store.ErrNotFound)
	if err != nil && !gone {
		return adminapi.Retirement{}, err
	}
	outcome, err := f.Store.RetireOutcome(ctx, id)
	switch {
	case err != nil && !errors.Is(err, store.ErrNotFound):
		return adminapi.Retirement{}, err
	case err == nil && outcome.Error == "":
		return f.retired(ctx, id, outcome.Kept)
	case gone:
		return adminapi.Retirement{}, f.NoSuchNode(ctx, id)
	}
	snapshots, err := f.Store.SnapshotsOn(ctx, id)
	retirement := adminapi.Retirement{
		NodeID:    id,
		State:     adminapi.RetirementNotBegun,
		Sandboxes: node.Used,
		Snapshots: len(snapshots),
		Models:    node.Status.Models,
		Error:     outcome.Error,
	}
	switch {
	case outcome.Error != "":
		retirement.State = adminapi.RetirementFailed
	case node.Retire != nil && !node.Revoked:
		retirement.State = adminapi.RetirementUnderWay
	default:
		retirement.Obstacle = obstacleToRetiring(node)
	}
	return retirement, err
}

// retired adds what stays in the orchestrator to what the node has kept. Settings stay because they may be
// restrictions, which a machine that is set up again under the same id must not lose unasked.
func (f *Fleet) retired(ctx context.Context, id string, kept []string) (adminapi.Retirement, error) {
	own, err := f.Configs.Current(ctx, adminapi.Target{Node: id})
	if !reflect.ValueOf(own.Settings).IsZero() {
		kept = append(kept, fmt.Sprintf("the settings that were pushed to its id, which a later node with that id would "+
			"get; `cynode config push --node %s` of a file that holds {} empties them", id))
	}
	return adminapi.Retirement{NodeID: id, State: adminapi.RetirementDone, Kept: kept}, err
}

func obstacleToRetiring(node store.Node) string {
	switch id := node.NodeID; {
	case node.Revoked:
		return fmt.Sprintf("node %s is revoked, so it takes no orders; "+
			"stop it and run `cynode node retire` on its machine, and then `cynode nodes rm %s` here", id, id)
	case !node.Online || node.Stopped:
		return fmt.Sprintf("node %s is offline; start it, or run `cynode node retire` on its machine, "+
			"or if the machine is gone, `cynode nodes rm %s` here", id, id)
	case !node.Status.CanRetire:
		return fmt.Sprintf("node %s runs an older release (%.64s) that cannot retire itself; "+
			"stop it, and run this release's `cynode node retire` on its machine", id, node.Status.Release)
	}
	return ""
}

// Retire has a node retire from its next heartbeat. It may be repeated.
func (f *Fleet) Retire(ctx context.Context, req adminapi.RetireRequest) (adminapi.Retirement, error) {
	retirement, err := f.Retirement(ctx, req.NodeID)
	if err != nil || retirement.State != adminapi.RetirementNotBegun {
		return retirement, err
	}
	if retirement.Obstacle != "" {
		return retirement, specs.Errorf(specs.CodeConflict, "%s", retirement.Obstacle)
	}
	err = f.Store.OrderRetirement(ctx, req.NodeID, nodeapi.RetireOrder{AllModels: req.AllModels}, req.Force)
	if errors.Is(err, store.ErrConflict) {
		err = specs.Errorf(specs.CodeConflict, "node %s has live sandboxes; run `cynode nodes drain %s` "+
			"and let them end, or destroy them with --force", req.NodeID, req.NodeID)
	}
	retirement.State = adminapi.RetirementUnderWay
	return retirement, err
}

// Leave takes a retiring node's last word. It succeeds if the fleet has no such node, so that it can be repeated.
func (f *Fleet) Leave(ctx context.Context, req nodeapi.Departure) error {
	id, outcome, err := readDeparture(req)
	if err != nil {
		return err
	}
	node, err := f.Store.Standing(ctx, id)
	switch {
	case err != nil && !errors.Is(err, store.ErrNotFound):
		return auth.Unavailable(err)
	case node.Key != token.Fingerprint(req.PublicKey):
		return nil
	case node.Revoked: // its key may be stolen, and must not be able to free the id
		return specs.Errorf(specs.CodeForbidden, "node %s was revoked, so only an admin can remove it", id)
	}
	record := f.Audit.New(ctx, "node.leave")
	record.Actor, record.NodeID = "node:"+id, id
	record.Detail = cmp.Or(outcome.Error, strings.Join(outcome.Kept, "; "))
	_, err = audit.Do(record, func() (struct{}, error) {
		return struct{}{}, f.endRetirement(context.WithoutCancel(ctx), id, outcome)
	})
	return err
}

func readDeparture(req nodeapi.Departure) (id string, outcome nodeapi.RetireOutcome, err error) {
	if err := nodeapi.CheckVersion("departure", req.Version); err != nil {
		return "", outcome, err
	}
	claims, err := verifyProof(req.Proof, token.ForDeparture, req.PublicKey)
	if err != nil {
		return "", outcome, err
	}
	if err := json.Unmarshal(claims.Payload, &outcome); err != nil {
		return "", outcome, specs.Errorf(specs.CodeInvalidArgument, "malformed outcome: %v", err)
	}
	return claims.Subject, outcome, nil
}

// verifyProof checks a token by which a node shows that it holds a key.
func verifyProof(proof, audience string, key ed25519.PublicKey) (token.Claims, error) {
	if len(key) != ed25519.PublicKeySize {
		return token.Claims{}, unauthorized("public_key must be an Ed25519 key")
	}
	if len(proof) > maxProofBytes {
		return token.Claims{}, specs.Errorf(specs.CodeInvalidArgument,
			"the proof is larger than %d bytes; a node's report must be under %d", maxProofBytes, maxReportBytes)
	}
	claims, err := token.Verify(proof, audience, []ed25519.PublicKey{key})
	if err != nil {
		return claims, unauthorized("the proof of the node's key does not hold: %v", err)
	}
	return claims, nil
}

func (f *Fleet) endRetirement(ctx context.Context, id string, outcome nodeapi.RetireOutcome) error {
	if outcome.Error != "" {
		return f.Store.EndRetirement(ctx, id, outcome)
	}
	if err := f.Store.SetDraining(ctx, id, true); err != nil {
		return err
	}
	records, err := f.Store.Sandboxes(ctx, store.SandboxFilter{NodeID: id, Limit: 2 * maxCapacity})
	for _, record := range records {
		err = errors.Join(err, f.Update(ctx, record, specs.Sandbox{State: specs.StateDestroyed}))
	}
	if err == nil {
		err = f.Store.EndRetirement(ctx, id, outcome)
	}
	if err == nil {
		f.Links.Cut(id)
		f.Logger.Info("a node has retired", "node_id", id)
	}
	return err
}
