package fleet

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	maxCapacity  = 10_000
	checkTimeout = 5 * time.Second
)

// Report takes a node's heartbeat.
func (f *Fleet) Report(ctx context.Context, node store.Standing, beat nodeapi.Heartbeat) (nodeapi.HeartbeatReply, error) {
	// At a start, the stored reports may come from a backup, or from a release that dropped parts of them.
	_, heardBefore := f.heard.LoadOrStore(node.NodeID, true)
	reply := nodeapi.HeartbeatReply{
		Version:       specs.PayloadVersion,
		IntervalMS:    f.Heartbeat.Milliseconds(),
		ConfigHead:    f.Configs.Head(),
		KeysDigest:    f.Keys.Digest(),
		WantInventory: beat.Inventory == nil && (beat.Live != node.Used || !node.Online),
		WantReports:   !heardBefore && (beat.Capabilities == nil || beat.Status == nil),
		Retire:        node.Retire,
	}
	err := nodeapi.CheckVersion("heartbeat", beat.Version)
	if err == nil && (beat.Capabilities != nil || beat.Status != nil || beat.Ack != nil) {
		err = f.saveReports(ctx, node.NodeID, beat)
	}
	if err == nil && len(beat.Events) > 0 {
		err = f.saveEvents(node.NodeID, beat, &reply)
	}
	if err == nil {
		err = f.saveLoad(node, beat)
	}
	if err == nil {
		err = f.Store.MarkSeen(node)
	}
	if err == nil && node.Stopped {
		err = f.Store.SetStopped(ctx, node.NodeID, false)
	}
	if err == nil && beat.Inventory != nil {
		err = errors.Join(f.reconcile(ctx, node, *beat.Inventory, &reply), f.dropUnknownSnapshots(ctx, node.NodeID, beat.Inventory.Snapshots, &reply))
	}
	if err == nil && !node.Online {
		f.Logger.Info("a node is online", "node_id", node.NodeID)
	}
	return reply, err
}

func (f *Fleet) saveReports(ctx context.Context, id string, beat nodeapi.Heartbeat) error {
	node, err := f.Store.Node(ctx, id)
	if err != nil {
		return err
	}
	before := traitsOf(node)
	if beat.Capabilities != nil {
		node.Capabilities = *beat.Capabilities
		node.Capabilities.Node.NodeSlug = id
		if err := f.checkReport(node.Capabilities); err != nil {
			return err
		}
	}
	if status := beat.Status; status != nil {
		node.Status = *status
		node.Status.Capacity = min(max(status.Capacity, 0), maxCapacity)
		node.Status.Images, node.Status.Models = clipped(status.Images), clipped(status.Models)
		node.Status.InferenceLimits.Notes = clipped(status.InferenceLimits.Notes)
		node.Status.Operations, node.Status.WithheldTools = clipped(status.Operations), clipped(status.WithheldTools)
	}
	if beat.Ack != nil {
		if err := nodeapi.CheckVersion("acknowledgement", beat.Ack.Version); err != nil {
			return err
		}
		if err := f.Configs.Acknowledged(ctx, node, *beat.Ack); err != nil {
			return err
		}
		node.Ack = *beat.Ack
	}
	traits := traitsOf(node)
	if slices.Equal(traits, before) {
		traits = nil
	}
	return f.Store.SaveReports(node, traits)
}

// reconcile makes the records and the node agree on which sandboxes live.
func (f *Fleet) reconcile(ctx context.Context, node store.Standing, inventory nodeapi.Inventory, reply *nodeapi.HeartbeatReply) error {
	records, err := f.Store.Sandboxes(ctx, store.SandboxFilter{NodeID: node.NodeID, Limit: 2 * maxCapacity})
	if err != nil {
		return err
	}
	unseen := map[string]store.Sandbox{}
	for _, record := range records {
		unseen[record.Resource] = record
	}
	for _, held := range inventory.Sandboxes {
		record, live := unseen[held.Resource]
		delete(unseen, held.Resource)
		switch {
		case live:
			err = errors.Join(err, f.Update(ctx, record, held.Sandbox))
		case !held.State.Ended():
			reply.Destroy = append(reply.Destroy, held.Resource)
		}
	}
	// The inventory may be older than a sandbox's creation, so the node is asked about each one that is
	// missing. The timeout is short, so that a node that cannot be called still gets its reply in time.
	ctx, cancel := context.WithTimeout(ctx, min(checkTimeout, nodeapi.HeartbeatTimeout(f.Heartbeat)/2))
	defer cancel()
	ctx = callctx.Assigned.With(ctx, callctx.Assignment{Passive: true}) // so that the node measures no usage
	for _, record := range unseen {
		if record.State != specs.StateCreating {
			_, statusErr := f.Links.To(node.Route).Tools().Status(ctx, specs.SandboxRequest{SandboxID: record.SandboxID})
			_ = f.Learn(ctx, record, statusErr)
		}
	}
	return err
}

func (f *Fleet) dropUnknownSnapshots(ctx context.Context, nodeID string, held []string, reply *nodeapi.HeartbeatReply) error {
	if len(held) == 0 {
		return nil
	}
	known, err := f.Store.SnapshotsOn(ctx, nodeID)
	if err == nil {
		reply.Destroy = append(reply.Destroy, slices.DeleteFunc(held, func(id string) bool { return slices.Contains(known, id) })...)
	}
	return err
}

// Update stores what a node says of a sandbox, where the record differs.
func (f *Fleet) Update(ctx context.Context, record store.Sandbox, said specs.Sandbox) (err error) {
	switch {
	case said.State.Ended():
		if record.GoneBy = record.ExpiresAt; said.ExpiresAt.After(record.GoneBy) {
			record.GoneBy = said.ExpiresAt
		}
		_, err = f.Store.End(ctx, record, said.State)
	case said.State == specs.StateCreating || !ids.Valid(said.SandboxID):
	case said.State != record.State || said.TTLSeconds != record.TTLSeconds:
		err = f.Store.SaveReport(ctx, record.Resource, said)
	case said.ExpiresAt.Sub(record.ExpiresAt) > time.Second:
		f.Store.Extend(record.Resource, said.ExpiresAt)
	}
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	return err
}

// Learn ends a sandbox's record if its node's failure says that the sandbox is gone. It
// returns the failure as the owner should see it.
func (f *Fleet) Learn(ctx context.Context, record store.Sandbox, failure error) error {
	state := specs.StateDestroyed
	switch specs.CodeOf(failure) {
	case specs.CodeSandboxExpired:
		state = specs.StateExpired
	case specs.CodeSandboxNotFound:
		failure = specs.Errorf(specs.CodeSandboxDestroyed, "sandbox %s is no longer on its node", record.SandboxID)
	case specs.CodeSandboxDestroyed:
	default:
		return failure
	}
	if err := f.Update(ctx, record, specs.Sandbox{State: state}); err != nil {
		f.Logger.Warn("a sandbox's end was not recorded", "sandbox_id", record.SandboxID, "error", err)
	}
	return failure
}
