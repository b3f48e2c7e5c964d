package uplink

import (
	"context"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// inventoryEvery is how many heartbeats may pass without an inventory.
	inventoryEvery = 12
	// beatSpacing is the least time between heartbeats, so that a burst of changes shares one.
	beatSpacing = 20 * time.Millisecond
	// missedBeats is how many heartbeats in a row may fail before the link counts as dead.
	missedBeats = 2
)

// Node is the source of a heartbeat's content, and takes the replies.
type Node interface {
	Capabilities() specs.CapabilityReport
	Status() nodeapi.Status
	Ack() *specs.Acknowledgement
	Live() int
	Load() nodeapi.Load
	Inventory() *nodeapi.Inventory
	// Heard is given each reply.
	Heard(nodeapi.HeartbeatReply)
}

// Reporter sends heartbeats: on time, and at once when something has changed.
type Reporter struct {
	uplink         *Uplink
	changed        wakeup.Signal
	inventoryStale atomic.Bool
	// keepingEvents is set while the orchestrator has no room for events. New ones then hasten no heartbeat.
	keepingEvents atomic.Bool

	// acknowledged holds the parts that the orchestrator is known to have.
	acknowledged nodeapi.Heartbeat
	beats        int
}

// NewReporter returns a Reporter that has yet to Run.
func NewReporter(uplink *Uplink) *Reporter {
	return &Reporter{uplink: uplink, changed: wakeup.NewSignal()}
}

// Changed has the node's reports sent now if they differ.
func (r *Reporter) Changed() { r.changed.Send() }

// SandboxesChanged has the inventory sent now.
func (r *Reporter) SandboxesChanged() {
	r.inventoryStale.Store(true)
	r.changed.Send()
}

// Record queues an event for the audit log. It never blocks.
func (r *Reporter) Record(event nodeapi.Event) {
	if r.uplink.events.Add(event) && !r.keepingEvents.Load() {
		r.changed.Send()
	}
}

// Run sends heartbeats until ctx ends.
func (r *Reporter) Run(ctx context.Context, node Node) {
	u := r.uplink
	pause := backoff.Backoff{Min: 100 * time.Millisecond, Max: 3 * time.Second}
	// refusal is the one that was last logged.
	for missed, refusal := 0, ""; ctx.Err() == nil; {
		err := r.Beat(ctx, node)
		if err == nil {
			if missed >= missedBeats || refusal != "" {
				u.logger.Info("the orchestrator answers again")
			}
			missed, refusal = 0, ""
			pause.Reset()
			backoff.Sleep(ctx, beatSpacing)
			r.changed.Sleep(ctx, time.Duration(u.interval.Load()))
			continue
		}
		// The reply that was lost may have asked for the inventory or the reports.
		r.inventoryStale.Store(true)
		r.acknowledged = nodeapi.Heartbeat{}
		missed++
		switch {
		case IsRefusal(err) && err.Error() != refusal:
			refusal = err.Error()
			u.logger.Error("the orchestrator refuses this node, so it gets no work", "error", err)
		case missed == missedBeats && refusal == "" && ctx.Err() == nil:
			u.logger.Warn("the orchestrator does not answer; sandboxes run on", "error", err)
		}
		u.transport.CloseIdleConnections()
		pause.Wait(ctx)
	}
}

// Beat sends one heartbeat, renewing the node's credentials when they are due or refused.
func (r *Reporter) Beat(ctx context.Context, node Node) error {
	u := r.uplink
	ctx, cancel := context.WithTimeout(ctx, nodeapi.HeartbeatTimeout(time.Duration(u.interval.Load())))
	defer cancel()
	err := r.send(ctx, node)
	if specs.CodeOf(err) == specs.CodeUnauthorized || (err == nil && time.Now().After(u.session.Load().renewAt)) {
		r.acknowledged = nodeapi.Heartbeat{} // the orchestrator may have a new database
		if err = u.register(ctx, node.Capabilities()); err == nil {
			err = r.send(ctx, node)
		}
	}
	return err
}

func ifChanged[T any](now, before *T) *T {
	if reflect.DeepEqual(now, before) {
		return nil
	}
	return now
}

func (r *Reporter) send(ctx context.Context, node Node) error {
	now := nodeapi.Heartbeat{Capabilities: new(node.Capabilities()), Status: new(node.Status()), Ack: node.Ack()}
	beat := nodeapi.Heartbeat{
		Version:       specs.PayloadVersion,
		Live:          node.Live(),
		Load:          node.Load(),
		Events:        r.uplink.events.Next(),
		CanKeepEvents: true,
		Capabilities:  ifChanged(now.Capabilities, r.acknowledged.Capabilities),
		Status:        ifChanged(now.Status, r.acknowledged.Status),
		Ack:           ifChanged(now.Ack, r.acknowledged.Ack),
	}
	if r.inventoryStale.Swap(false) || r.beats%inventoryEvery == 0 {
		beat.Inventory = node.Inventory()
	}
	reply, err := ask(ctx, r.uplink, nodeapi.Report, beat)
	if err == nil {
		err = nodeapi.CheckVersion("heartbeat's reply", reply.Version)
	}
	if err != nil {
		return err
	}
	r.acknowledged = now
	r.beats++
	r.keepingEvents.Store(reply.KeepEvents)
	if !reply.KeepEvents && r.uplink.events.Delivered() {
		r.changed.Send()
	}
	r.uplink.interval.Store(int64(max(time.Duration(reply.IntervalMS)*time.Millisecond, 100*time.Millisecond)))
	if reply.WantInventory {
		r.SandboxesChanged()
	}
	if reply.WantReports {
		r.acknowledged = nodeapi.Heartbeat{}
		r.Changed()
	}
	node.Heard(reply)
	if reply.KeysDigest != r.uplink.Digest() {
		return r.uplink.Refresh(ctx)
	}
	return nil
}
