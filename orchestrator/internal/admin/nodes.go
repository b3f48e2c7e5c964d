package admin

import (
	"cmp"
	"context"
	"errors"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/configs"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const defaultJoinSeconds = 3600

func (a *API) addNode(ctx context.Context, req adminapi.JoinRequest) (adminapi.JoinInvitation, error) {
	issued, err := a.Tokens.Create(ctx, adminapi.TokenRequest{
		Name:       cmp.Or(req.NodeID, fleet.AnyNode),
		Role:       adminapi.RoleJoin,
		TTLSeconds: cmp.Or(req.TTLSeconds, defaultJoinSeconds),
	})
	return adminapi.JoinInvitation{URL: a.URL, Token: token.Join(issued.Secret, a.Pin), ExpiresAt: issued.ExpiresAt}, err
}

func (a *API) describeNode(node store.Node, layers *configs.Layers) adminapi.Node {
	described := adminapi.Node{
		NodeID:       node.NodeID,
		State:        adminapi.NodeOnline,
		Sandboxes:    node.Used,
		LastSeenAt:   node.LastSeenAt,
		Stopped:      node.Stopped && !node.Revoked,
		Retiring:     node.Retire != nil && !node.Revoked,
		Status:       node.Status,
		Load:         node.Load,
		Capabilities: node.Capabilities,
		Config: adminapi.NodeConfig{
			ConfigVersion:       layers.VersionFor(node.Capabilities.Node),
			Status:              adminapi.ConfigPending,
			EffectiveConfigHash: node.Ack.EffectiveConfigHash,
		},
	}
	// A node that cannot reach the orchestrator cannot say so, and its last report says the opposite.
	described.Capabilities.Network.OrchestratorReachable = node.Online && !node.Stopped
	if node.Ack.ConfigVersion == described.Config.ConfigVersion {
		described.Config.Status, described.Config.Error = node.Ack.Status, node.Ack.Error
	}
	if described.Config.Status == specs.AckApplied {
		described.Config.Warning = a.Configs.Warning(layers, node)
	}
	switch {
	case node.Revoked:
		described.State = adminapi.NodeRevoked
	case !node.Online, node.Stopped:
		described.State = adminapi.NodeOffline
	case node.Draining:
		described.State = adminapi.NodeDraining
	}
	return described
}

func (a *API) listNodes(ctx context.Context, page adminapi.Page) (adminapi.NodeList, error) {
	layers, err := a.Configs.Layers(ctx)
	if err != nil {
		return adminapi.NodeList{}, err
	}
	found, next, err := adminapi.Paged(page, func(n store.Node) string { return n.NodeID }, func(limit int) ([]store.Node, error) {
		return a.Store.Nodes(ctx, page.Cursor, limit)
	})
	list := adminapi.NodeList{NextCursor: next, Nodes: make([]adminapi.Node, len(found))}
	for i, node := range found {
		node.Status.Operations = nil // long, and the same for most nodes; getNode has it
		list.Nodes[i] = a.describeNode(node, layers)
	}
	return list, err
}

func (a *API) getNode(ctx context.Context, req adminapi.NodeName) (adminapi.Node, error) {
	node, err := a.Store.Node(ctx, req.NodeID)
	if errors.Is(err, store.ErrNotFound) {
		return adminapi.Node{}, a.Fleet.NoSuchNode(ctx, req.NodeID)
	}
	layers, layersErr := a.Configs.Layers(ctx)
	if err := cmp.Or(err, layersErr); err != nil {
		return adminapi.Node{}, err
	}
	return a.describeNode(node, layers), nil
}

// afterChange returns the node after a change that returned err. For store.ErrNotFound it still calls getNode,
// which gives the proper error if the node does not exist.
func (a *API) afterChange(ctx context.Context, req adminapi.NodeName, err error) (adminapi.Node, error) {
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return adminapi.Node{}, err
	}
	return a.getNode(ctx, req)
}

func (a *API) draining(on bool) func(context.Context, adminapi.NodeName) (adminapi.Node, error) {
	return func(ctx context.Context, req adminapi.NodeName) (adminapi.Node, error) {
		return a.afterChange(ctx, req, a.Store.SetDraining(ctx, req.NodeID, on))
	}
}

func (a *API) revokeNode(ctx context.Context, req adminapi.NodeName) (adminapi.Node, error) {
	return a.afterChange(ctx, req, a.Fleet.Revoke(context.WithoutCancel(ctx), req.NodeID, a.Router.End))
}

func (a *API) getRetirement(ctx context.Context, req adminapi.NodeName) (adminapi.Retirement, error) {
	return a.Fleet.Retirement(ctx, req.NodeID)
}

func (a *API) removeNode(ctx context.Context, req adminapi.NodeName) (rest.None, error) {
	if _, err := a.revokeNode(ctx, req); err != nil {
		return rest.None{}, err
	}
	return rest.None{}, a.Store.DeleteNode(ctx, req.NodeID)
}
