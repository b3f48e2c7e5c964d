package routing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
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
		reason := "is full, or without what the job asks for"
		if census, err := j.Store.Census(ctx, store.Wish{NodeID: wish.NodeID}); err != nil {
			return auth.Unavailable(err)
		} else if away := describeAway(census); away != "" {
			reason = "takes no sandboxes now" + away
		}
		return specs.Errorf(specs.CodeNoCapacity, "the snapshot is on node %s, which %s", wish.NodeID, reason)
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
	return r.whyNoneTakes(ctx, traits)
}

// whyNoneTakes tells traits that no node has from those whose nodes are all draining, offline or revoked.
func (r *Router) whyNoneTakes(ctx context.Context, traits []string) error {
	census, err := r.Store.Census(ctx, store.Wish{Traits: traits})
	if err != nil {
		return auth.Unavailable(err)
	}
	wanted, away := strings.Join(traits, " and "), describeAway(census)
	reason := "no node that takes sandboxes has " + wanted
	switch unknownLabel := r.unknownLabel(ctx, traits); {
	case len(traits) == 0:
		reason = "no node is online and taking sandboxes" +
			cmp.Or(away, ": the fleet has no node yet; an admin can join one with `cynode nodes add`")
	case unknownLabel != "":
		reason = unknownLabel
	case away != "":
		reason = "the nodes that have " + wanted + " take no sandboxes now" + away
	case !strings.HasPrefix(traits[len(traits)-1], fleet.LabelPrefix):
		reason += r.inferenceHint(ctx)
	case census.Online == 0:
		reason = "no single node has " + wanted + "; a node must have every label in node_labels"
	}
	return specs.Errorf(specs.CodeNoCapacity, "%s", reason)
}

// unknownLabel describes the first label that no node has, if any. An agent is told only the nearest one, since
// a fleet's labels may name its other users.
func (r *Router) unknownLabel(ctx context.Context, traits []string) string {
	for _, trait := range traits {
		label, isLabel := strings.CutPrefix(trait, fleet.LabelPrefix)
		if !isLabel {
			continue
		}
		census, err := r.Store.Census(ctx, store.Wish{Traits: []string{trait}})
		if err != nil || census != (store.Census{}) {
			continue
		}
		known, _ := r.Store.TraitNames(ctx, fleet.LabelPrefix) // only a hint is lost
		return fmt.Sprintf("no node has the label %q%s", label, cmp.Or(yamlconfig.Suggestion(label, known),
			"; check node_labels against the labels that `cynode nodes` shows an admin"))
	}
	return ""
}

// describeAway counts the nodes that take no sandboxes, and says what would help. It is "" if there are none.
func describeAway(census store.Census) string {
	var counts, fixes []string
	add := func(count int, state, fix string) {
		if count > 0 {
			counts, fixes = append(counts, fmt.Sprint(count, " ", state)), append(fixes, fix)
		}
	}
	add(census.Draining, "draining", "run `cynode nodes undrain`")
	add(census.Offline, "offline", "start an offline node")
	add(census.Revoked, "revoked", "join another with `cynode nodes add`")
	if counts == nil {
		return ""
	}
	return " (" + strings.Join(counts, ", ") + "); an admin can " + strings.Join(fixes, ", or ")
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
