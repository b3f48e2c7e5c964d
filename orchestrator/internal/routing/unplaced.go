package routing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// whyNoPlace explains why no node meets the job's wish.
func (j *job) whyNoPlace(ctx context.Context, wish store.Wish) error {
	if wish.MemoryMB > 0 {
		if err := j.whyNoMemory(ctx, wish); err != nil {
			return err
		}
	}
	if wish.NodeID != "" {
		return specs.Errorf(specs.CodeNoCapacity,
			"the snapshot is on node %s, which is full, draining, offline or without what the job asks for", wish.NodeID)
	}
	return j.whyNoNode(ctx, requiredTraits(j.req), j.needs)
}

// whyNoMemory is nil unless a node has a place for the job, and lacks only the memory.
func (j *job) whyNoMemory(ctx context.Context, wish store.Wish) error {
	wish.MemoryMB = 0
	if nodes, err := j.Store.Candidates(ctx, wish, 1); err != nil {
		return auth.Unavailable(err)
	} else if len(nodes) == 0 {
		return nil
	}
	// More than the largest node ever gives one sandbox is a denial, which only that node can word.
	largest, err := j.Store.Prospects(ctx, wish, 1)
	if err != nil {
		return auth.Unavailable(err)
	}
	for _, node := range largest {
		if err := j.dryRun(ctx, node); err != nil {
			return err
		}
	}
	return specs.Errorf(specs.CodeNoCapacity, "no node with a free place has %d MiB left for memory_mb, "+
		"within its memory times sandbox.resources.memory_overcommit in node.yaml", j.req.MemoryMB)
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
