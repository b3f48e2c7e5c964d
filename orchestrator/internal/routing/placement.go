package routing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

func requiredTraits(req specs.CreateRequest) (traits []string) {
	for _, label := range req.NodeLabels {
		traits = append(traits, fleet.LabelPrefix+label)
	}
	if req.Model != "" {
		traits = append(traits, fleet.ModelTrait(req.Model))
	} else if operations.NeedsInference(req) {
		traits = append(traits, fleet.InferenceTrait)
	}
	return traits
}

// preferences lists the kinds of node that can take a job, best first. Having the image matters
// most, since it may be one that no other node can pull. Next, a node that serves every operation
// beats an older or restricted one, because a sandbox cannot move when its agent needs another tool.
func preferences(required store.Wish, image string) (wishes []store.Wish) {
	if image != "" {
		withImage := required.With(fleet.ImageTrait(image))
		wishes = append(wishes, withImage.With(fleet.ServesEverythingTrait), withImage)
	}
	return append(wishes, required.With(fleet.ServesEverythingTrait), required)
}

// choose picks a node that serves needs and has not been asked yet. Among the nodes of the best
// kind, it takes one with the most room.
func (r *Router) choose(
	ctx context.Context, req specs.CreateRequest, needs []operations.Feature, asked []string,
) (store.Route, error) {
	if req.SnapshotID != "" {
		return r.chooseForFork(ctx, req, asked)
	}
	traits := requiredTraits(req)
	for _, wish := range preferences(fleet.Serving(store.Wish{Traits: traits}, needs), req.Image) {
		nodes, err := r.Store.Candidates(ctx, wish, len(asked)+4)
		if err != nil {
			return store.Route{}, auth.Unavailable(err)
		}
		nodes = slices.DeleteFunc(nodes, func(node store.Candidate) bool { return slices.Contains(asked, node.NodeID) })
		if len(nodes) > 0 {
			// Ties are broken at random, so concurrent creates do not all lock the same node's row.
			most := nodes[0].Room
			nodes = slices.DeleteFunc(nodes, func(node store.Candidate) bool { return node.Room < most })
			return nodes[rand.IntN(len(nodes))].Route, nil
		}
	}
	return store.Route{}, r.whyNoNode(ctx, traits, needs)
}

// chooseForFork returns the node of a request's snapshot, if it can take the job.
func (r *Router) chooseForFork(ctx context.Context, req specs.CreateRequest, asked []string) (store.Route, error) {
	snapshot, err := r.ownSnapshot(ctx, req.SnapshotID)
	if err != nil {
		return store.Route{}, err
	}
	nodes, err := r.Store.Candidates(ctx, store.Wish{NodeID: snapshot.NodeID, Traits: requiredTraits(req)}, 1)
	if err != nil {
		return store.Route{}, auth.Unavailable(err)
	}
	if len(nodes) == 0 || len(asked) > 0 {
		return store.Route{}, specs.Errorf(specs.CodeNoCapacity,
			"the snapshot is on node %s, which is full, draining, offline or without what the job asks for", snapshot.NodeID)
	}
	return nodes[0].Route, nil
}

// whyNoNode explains a failed placement by the node that came closest: one that is only full, then
// one that does not serve what the job needs, then none at all.
func (r *Router) whyNoNode(ctx context.Context, traits []string, needs []operations.Feature) error {
	full := store.Wish{Traits: traits, Full: true}
	for _, wish := range []store.Wish{fleet.Serving(full, needs), {Traits: traits}, full} {
		nearest, err := r.Store.Candidates(ctx, wish, 1)
		if err != nil {
			return auth.Unavailable(err)
		}
		if len(nearest) > 0 {
			return r.whyNot(ctx, nearest[0].NodeID, needs)
		}
	}
	if len(traits) == 0 {
		return specs.Errorf(specs.CodeNoCapacity, "no node is online and taking sandboxes")
	}
	reason := fmt.Sprintf("no node that takes sandboxes has %s", strings.Join(traits, " and "))
	if last := traits[len(traits)-1]; !strings.HasPrefix(last, fleet.LabelPrefix) {
		reason += r.inferenceHint(ctx)
	}
	return specs.Errorf(specs.CodeNoCapacity, "%s", reason)
}

// whyNot says why a node that has a job's traits did not get the job.
func (r *Router) whyNot(ctx context.Context, nodeID string, needs []operations.Feature) error {
	node, err := r.Store.Node(ctx, nodeID)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return auth.Unavailable(err)
	}
	if node.Status.Refusal != "" {
		return specs.Errorf(specs.CodeNoCapacity, "no node takes the job; node %s: %s", nodeID, node.Status.Refusal)
	}
	return cmp.Or(
		node.Status.CheckServes(nodeID, needs),
		specs.Errorf(specs.CodeNoCapacity, "every node that could take the job is full (sandbox.max_concurrency)"),
	)
}

func (r *Router) inferenceHint(ctx context.Context) string {
	if models := r.present(ctx, fleet.ModelPrefix); len(models) > 0 {
		return "; the models present are " + strings.Join(models, ", ")
	}
	nodes, _ := r.Store.Nodes(ctx, "", maxNodesAsked)
	for _, node := range nodes {
		if node.Online && node.Status.InferenceError != "" {
			return fmt.Sprintf("; node %s: %s", node.NodeID, node.Status.InferenceError)
		}
	}
	return ""
}
