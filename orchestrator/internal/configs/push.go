package configs

import (
	"cmp"
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	deliveryWorkers = 64
	deliveryTimeout = 3 * time.Second
	nodePage        = 250
)

// Redacted returns a revision without its secrets.
func Redacted(revision adminapi.Revision) adminapi.Revision {
	revision.Settings = fleetconfig.Redact(revision.Settings)
	return revision
}

// Current returns a target's settings, with their secrets.
func (c *Configs) Current(ctx context.Context, target adminapi.Target) (adminapi.Revision, error) {
	if target.Node != "" && target.Label != "" {
		return adminapi.Revision{}, specs.Errorf(specs.CodeInvalidArgument, "give either node or label")
	}
	if err := cmp.Or(operations.CheckName("node", target.Node), operations.CheckName("label", target.Label)); err != nil {
		return adminapi.Revision{}, err
	}
	layers, err := c.Layers(ctx)
	if err != nil {
		return adminapi.Revision{}, err
	}
	current := layers.revisions[target]
	current.Target = target
	return current, nil
}

// Push stores a revision and triggers its delivery. It fails unless base is the target's current version.
func (c *Configs) Push(ctx context.Context, revision adminapi.Revision, base string) (adminapi.Revision, error) {
	if _, err := c.Current(ctx, revision.Target); err != nil {
		return adminapi.Revision{}, err
	}
	revision.Author = auth.Caller.From(ctx).Name
	stored, err := c.Store.AddRevision(ctx, revision, base)
	if errors.Is(err, store.ErrConflict) {
		current, _ := c.Current(ctx, revision.Target)
		err = specs.Errorf(specs.CodeConflict, "the current config_version is %q, not %.40q; read it, and push again with that base_version", current.ConfigVersion, base)
	}
	if err != nil {
		return adminapi.Revision{}, err
	}
	c.Pushed.Send()
	return Redacted(stored), nil
}

// Deliver sends each push to the nodes that it affects, until ctx ends. A node that cannot be reached learns of
// the push from its next heartbeat.
func (c *Configs) Deliver(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.Pushed:
		}
		layers, err := c.Layers(ctx)
		if err == nil {
			err = c.tellNodes(ctx, func(ctx context.Context, node store.Node, client *rest.Client) error {
				if node.Ack.ConfigVersion == layers.VersionFor(node.Capabilities.Node) {
					return nil
				}
				signed, err := c.Signed(layers, node.Capabilities)
				if err == nil {
					_, err = nodeapi.PushConfig.Call(ctx, client, signed)
				}
				return err
			})
		}
		if err != nil {
			c.Logger.Warn("a push was not delivered; nodes will fetch it", "error", err)
		}
	}
}

// AnnounceKeys has every node fetch the keys and the revoked tokens now.
func (c *Configs) AnnounceKeys(ctx context.Context) error {
	return c.tellNodes(ctx, func(ctx context.Context, _ store.Node, client *rest.Client) error {
		_, err := nodeapi.RefreshKeys.Call(ctx, client, rest.None{})
		return err
	})
}

func (c *Configs) tellNodes(ctx context.Context, tell func(context.Context, store.Node, *rest.Client) error) error {
	var workers errgroup.Group
	workers.SetLimit(deliveryWorkers)
	for after := ""; ; {
		nodes, err := c.Store.Nodes(ctx, after, nodePage)
		for _, node := range nodes {
			if after = node.NodeID; !node.Online {
				continue
			}
			workers.Go(func() error {
				ctx, cancel := context.WithTimeout(ctx, deliveryTimeout)
				defer cancel()
				if err := c.Links.To(node.Route).With(ctx, nodeapi.ScopeConfig, func(client *rest.Client) error { return tell(ctx, node, client) }); err != nil {
					c.Logger.Debug("a node missed a push", "node_id", node.NodeID, "error", err)
				}
				return nil
			})
		}
		if len(nodes) < nodePage {
			return errors.Join(err, workers.Wait())
		}
	}
}
