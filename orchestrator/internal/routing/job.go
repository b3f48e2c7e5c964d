package routing

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// maxNodesAsked bounds how many nodes may refuse one job.
	maxNodesAsked = 16
	// maxRacesLost bounds how often others may take a node's last place first.
	maxRacesLost = 64
	// restartWindow is how long a new job waits for a node that may be restarting. It leaves time for the
	// node's first heartbeat.
	restartWindow = retryWindow + 2*time.Second
)

// refusals are the failures after which another node is tried. If every node refuses, the caller
// gets the refusal that comes first here, as it is the most useful.
var refusals = []specs.Code{
	specs.CodePolicyDenied,
	specs.CodeUnsupported,
	specs.CodeImageUnavailable,
	specs.CodeRuntimeUnavailable,
	specs.CodeNoCapacity,
	specs.CodeLeaseRejected,
	specs.CodeNodeUnavailable,
}

// errLookAgain has a job start its search for a place from the top.
var errLookAgain = errors.New("look again")

// job is one create's search for a place.
type job struct {
	*Router
	// call is the caller's own context. Its end stops any waiting, but not a create that a node has.
	call     context.Context
	caller   adminapi.Token
	req      specs.CreateRequest
	metadata specs.Metadata
	needs    []operations.Feature
	audited  *audit.Record

	// required is the kind of node that the job needs.
	required  store.Wish
	refused   []refusal
	racesLost int
	// restartEnds is set once the job has begun to wait for a node that may be restarting.
	restartEnds  time.Time
	restartPause backoff.Backoff

	// wait is the request's wait_seconds. ticket is set while the job is in the queue, and reason says why it is.
	wait   time.Duration
	began  time.Time
	ticket *ticket
	reason error
}

// refusal is a node's answer to a job.
type refusal struct {
	nodeID string
	err    error
	// lasting says that the node's answer will not change by waiting.
	lasting bool
	// count and at say how often the node has refused the job, and when it last did.
	count int
	at    time.Time
	// since is when the node began to refuse with this code.
	since time.Time
}

// offer is a place that a job may try to reserve.
type offer struct {
	node  store.Route
	claim store.Claim
}

func (r *Router) newJob(ctx context.Context, req specs.CreateRequest, later []operations.Feature) *job {
	wait := operations.WaitOf(&req.WaitSeconds)
	// Waiting and metadata are the orchestrator's work. A node that knows nothing of them can still take the job.
	metadata := req.Metadata
	req.WaitSeconds, req.Metadata = 0, specs.Metadata{}
	req.TaskID, req.JobID = cmp.Or(req.TaskID, ids.New("task")), cmp.Or(req.JobID, ids.New("job"))
	j := &job{
		Router:       r,
		call:         ctx,
		caller:       auth.Caller.From(ctx),
		req:          req,
		metadata:     metadata,
		needs:        append(operations.Create.FeaturesUsedBy(req), later...),
		audited:      r.Audit.New(ctx, operations.Create.Tool),
		required:     store.Wish{Traits: requiredTraits(req), MemoryMB: min(req.MemoryMB, math.MaxInt32)},
		restartPause: backoff.Backoff{Min: 100 * time.Millisecond, Max: time.Second},
		wait:         wait,
		began:        time.Now(),
	}
	j.audited.TaskID, j.audited.Detail = req.TaskID, cmp.Or(req.SnapshotID, req.Image)
	if req.SnapshotID == "" { // a fork has no choice of node, so its node's refusal is the better answer
		j.required = fleet.Serving(j.required, j.needs)
	}
	return j
}

// wishExcept returns what the job requires, without the nodes whose refusals hold.
func (j *job) wishExcept(holds func(refusal) bool) store.Wish {
	wish := j.required
	for _, one := range j.refused {
		if holds(one) {
			wish.Except = append(wish.Except, one.nodeID)
		}
	}
	return wish
}

func anyRefusal(refusal) bool { return true }

// next returns a place for the job to try.
func (j *job) next(ctx context.Context) (offer, error) {
	if j.ticket != nil {
		return j.awaitTurn(ctx)
	}
	if j.req.SnapshotID != "" {
		snapshot, err := j.ownSnapshot(ctx, j.req.SnapshotID)
		if err != nil {
			return offer{}, err
		}
		j.required.NodeID = snapshot.NodeID
	}
	if len(j.refused) >= maxNodesAsked || j.racesLost >= maxRacesLost {
		return offer{}, j.blocked(ctx, specs.Errorf(specs.CodeNoCapacity, "other jobs took every free place first"))
	}
	offered, err := j.choose(ctx)
	if err != nil && specs.CodeOf(err) != specs.CodeInternal {
		err = j.blocked(ctx, err)
	}
	return offered, err
}

// blocked decides what becomes of a job that has no place now. It returns errLookAgain, or the job's failure.
func (j *job) blocked(ctx context.Context, why error) error {
	switch {
	case j.ticket != nil:
		j.reason = why
		return errLookAgain
	case j.wait > 0:
		return j.enqueue(ctx, why)
	case specs.CodeOf(why) == specs.CodeResourceLimit:
		return why
	case j.awaitRestart(ctx):
		return errLookAgain
	}
	return cmp.Or(j.bestRefusal(), why)
}

// refusedBy notes a node's refusal. It returns errLookAgain, unless the job is waiting and no node is left.
func (j *job) refusedBy(ctx context.Context, nodeID string, err error) error {
	noted := j.note(refusal{nodeID: nodeID, err: err})
	switch {
	case j.ticket == nil:
	case !noted.lasting:
		j.reason = err
	default:
		return cmp.Or(j.checkHope(ctx, err), errLookAgain)
	}
	return errLookAgain
}

func (j *job) note(latest refusal) refusal {
	latest.at, latest.since = time.Now(), time.Now()
	i := slices.IndexFunc(j.refused, func(one refusal) bool { return one.nodeID == latest.nodeID })
	if i < 0 {
		i, j.refused = len(j.refused), append(j.refused, refusal{})
	}
	if earlier := j.refused[i]; specs.CodeOf(earlier.err) == specs.CodeOf(latest.err) {
		latest.since = earlier.since
	}
	latest.count, latest.lasting = j.refused[i].count+1, latest.lasting || !latest.mayPass()
	j.refused[i] = latest
	return latest
}

func (j *job) bestRefusal() error {
	if len(j.refused) == 0 {
		return nil
	}
	rank := func(one refusal) int { return slices.Index(refusals, specs.CodeOf(one.err)) }
	return slices.MinFunc(j.refused, func(a, b refusal) int { return rank(a) - rank(b) }).err
}

// mayBeRestarting reports whether a refusal is one that a node gives during a restart: it cannot be reached,
// or it is back and its Ollama is not yet.
func (r refusal) mayBeRestarting() bool {
	ollamaStarting := strings.HasPrefix(specs.AsError(r.err).Message, "Ollama is not running")
	return ollamaStarting || errors.Is(r.err, links.ErrUnsent)
}

// awaitRestart pauses and reports true if a node that could take the job may be back in a moment.
func (j *job) awaitRestart(ctx context.Context) bool {
	if j.restartEnds.IsZero() {
		j.restartEnds = time.Now().Add(restartWindow)
	}
	deniedByPolicy := specs.CodeOf(j.bestRefusal()) == specs.CodePolicyDenied
	if deniedByPolicy || time.Now().After(j.restartEnds) {
		return false
	}
	if !slices.ContainsFunc(j.refused, refusal.mayBeRestarting) {
		// With frequent heartbeats, a restart is long enough to take a node offline.
		since := time.Now().Add(-restartWindow - j.Fleet.Heartbeat)
		if offline, err := j.Store.JustWentOffline(ctx, j.wishExcept(anyRefusal), since); err != nil || !offline {
			return false
		}
	}
	if !j.restartPause.Wait(j.call) || ctx.Err() != nil {
		return false
	}
	j.refused = slices.DeleteFunc(j.refused, refusal.mayBeRestarting)
	return true
}

func (j *job) quotaReached() error {
	return specs.Errorf(specs.CodeResourceLimit,
		"this token has %d live sandboxes, which is its quota (max_sandboxes)", j.caller.MaxSandboxes)
}
