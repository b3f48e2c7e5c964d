package routing

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// spread is how many of the best nodes a burst of concurrent creates is shared between.
const spread = 8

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

// preferences lists the kinds of node that can take a job, best first; the last is required itself. Having the
// image matters most, since it may be one that no other node can pull. Next, a node that serves every operation
// beats an older or restricted one, because a sandbox cannot move when its agent needs another tool. Last, a
// node that really has the memory beats one that would overcommit.
func preferences(required store.Wish, image string) (wishes []store.Wish) {
	kinds := []store.Wish{required.With(fleet.ServesEverythingTrait), required}
	if image != "" {
		withImage := required.With(fleet.ImageTrait(image))
		kinds = append([]store.Wish{withImage.With(fleet.ServesEverythingTrait), withImage}, kinds...)
	}
	for _, kind := range kinds {
		if roomy := kind; kind.MemoryMB > 0 {
			roomy.Roomy = true
			wishes = append(wishes, roomy)
		}
		wishes = append(wishes, kind)
	}
	return wishes
}

// choose picks a node that has not refused the job, from those of the best kind.
func (j *job) choose(ctx context.Context) (offer, error) {
	wish := j.wishExcept(anyRefusal)
	preferred := preferences(wish, j.req.Image)
	for _, kind := range preferred {
		nodes, err := j.Store.Candidates(ctx, kind, spread)
		switch {
		case err != nil:
			return offer{}, auth.Unavailable(err)
		case len(nodes) == 0:
		case nodes[0].Queued:
			return j.chooseAfterWaiters(ctx, preferred, nodes)
		default:
			return offer{node: j.chosen.pick(nodes)}, nil
		}
	}
	return offer{}, j.whyNoPlace(ctx, wish)
}

// chooseAfterWaiters picks from the places that remain once every waiter that can use one has been given one.
func (j *job) chooseAfterWaiters(ctx context.Context, preferred []store.Wish, best []store.Candidate) (offer, error) {
	// If the waiters leave a place even on the best few nodes alone, a large fleet need not be read whole.
	var few []string
	for _, node := range best {
		few = append(few, node.NodeID)
	}
	shared, err := j.sharePlaces(ctx, preferred[0], few...)
	if err == nil && len(shared.bestKind(preferred)) == 0 {
		shared, err = j.sharePlaces(ctx, preferred[0])
	}
	if err != nil {
		return offer{}, auth.Unavailable(err)
	}
	if shared.used[j.caller.Owner] >= j.caller.MaxSandboxes {
		return offer{}, j.quotaReached()
	}
	var nodes []store.Candidate
	for _, node := range shared.bestKind(preferred) {
		nodes = append(nodes, node.Candidate)
	}
	if len(nodes) == 0 {
		return offer{}, specs.Errorf(specs.CodeNoCapacity,
			"the free places go to creates that were already waiting (wait_seconds)")
	}
	node := j.chosen.pick(nodes)
	return offer{node: node, claim: shared.promised[node.NodeID]}, nil
}

func byRank(a, b store.Candidate) int { return cmp.Or(a.Rank-b.Rank, a.Room-b.Room) }

// chosenNodes counts the places that this replica has chosen and not yet reserved. The database does not show
// them, so without this count concurrent creates would all choose the same node.
type chosenNodes struct {
	mu     sync.Mutex
	counts map[string]int
}

// pick returns the node with the best rank, and holds it. Ties are broken at random, so that replicas do not
// all lock the same node's row.
func (c *chosenNodes) pick(nodes []store.Candidate) store.Route {
	rand.Shuffle(len(nodes), func(a, b int) { nodes[a], nodes[b] = nodes[b], nodes[a] })
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, node := range nodes {
		nodes[i].Rank, nodes[i].Room = node.Rank-c.counts[node.NodeID], node.Room-c.counts[node.NodeID]
	}
	best := slices.MaxFunc(nodes, byRank).Route
	c.add(best.NodeID, 1)
	return best
}

func (c *chosenNodes) hold(nodeID string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(nodeID, 1)
}

func (c *chosenNodes) release(nodeID string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(nodeID, -1)
}

func (c *chosenNodes) add(nodeID string, n int) {
	if c.counts == nil {
		c.counts = map[string]int{}
	}
	if c.counts[nodeID] += n; c.counts[nodeID] == 0 {
		delete(c.counts, nodeID)
	}
}
