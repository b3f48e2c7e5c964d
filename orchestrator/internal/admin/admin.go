// Package admin serves the operators' API.
package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/orchestrator/internal/activity"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/configs"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/routing"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/orchestrator/internal/totals"
	"github.com/cynode-dev/cynode/specs"
)

// latestCommands is how many finished commands a sandbox's details include.
const latestCommands = 50

var revokingActions = []string{"token.revoke", "session.close", "keys.rotate", "node.revoke", "node.remove"}

// API is the admin endpoints.
type API struct {
	Store   *store.Store
	Tokens  auth.Tokens
	Keys    *auth.Keys
	Fleet   *fleet.Fleet
	Configs *configs.Configs
	Router  *routing.Router
	Audit   *audit.Log
	Totals  *totals.Totals
	History *activity.History
	// Changed is called after a change that may have revoked something, before the admin gets the answer.
	Changed func(context.Context)
	// URL is where nodes reach the orchestrator. Pin is the hash by which they verify its certificate.
	URL, Pin string

	watchRecords auth.Limiter
}

// Mount adds the endpoints to server. Each one that changes something is audited.
func (a *API) Mount(server *rest.Server, rule rest.Rule) {
	adminapi.CreateToken.Serve(server, rule, audited(a, "token.create", a.createToken))
	adminapi.RevokeToken.Serve(server, rule, audited(a, "token.revoke", a.revokeToken))
	adminapi.Delegate.Serve(server, rule, audited(a, "token.delegate", a.delegate))
	adminapi.OpenSession.Serve(server, rule, audited(a, "session.open", a.openSession))
	adminapi.CloseSession.Serve(server, rule, audited(a, "session.close", a.closeSession))
	adminapi.VerifyToken.Serve(server, rule, a.verifyToken)
	adminapi.ListTokens.Serve(server, rule, a.listTokens)
	adminapi.ListTools.Serve(server, rule, listTools)
	adminapi.ListKeys.Serve(server, rule, func(ctx context.Context, _ rest.None) (adminapi.KeyList, error) { return a.Keys.Describe(ctx) })
	adminapi.RotateKey.Serve(server, rule, audited(a, "keys.rotate", a.rotateKey))

	adminapi.AddNode.Serve(server, rule, audited(a, "node.add", a.addNode))
	adminapi.ListNodes.Serve(server, rule, a.listNodes)
	adminapi.GetNode.Serve(server, rule, a.getNode)
	adminapi.DrainNode.Serve(server, rule, audited(a, "node.drain", a.draining(true)))
	adminapi.UndrainNode.Serve(server, rule, audited(a, "node.undrain", a.draining(false)))
	adminapi.RevokeNode.Serve(server, rule, audited(a, "node.revoke", a.revokeNode))
	adminapi.RemoveNode.Serve(server, rule, audited(a, "node.remove", a.removeNode))
	adminapi.RetireNode.Serve(server, rule, audited(a, "node.retire", a.Fleet.Retire))
	adminapi.GetRetirement.Serve(server, rule, a.getRetirement)

	adminapi.ListSandboxes.Serve(server, rule, a.listSandboxes)
	adminapi.GetSandbox.Serve(server, rule, a.getSandbox)
	adminapi.GetActivity.Serve(server, rule, func(context.Context, rest.None) (adminapi.Activity, error) { return a.History.Activity(), nil })
	adminapi.DestroySandbox.Serve(server, rule, a.destroySandbox)
	adminapi.WatchCommand.Serve(server, rule, a.watchCommand)
	adminapi.ListPreviews.Serve(server, rule, a.listPreviews)
	adminapi.RemovePreview.Serve(server, rule, a.removePreview)
	adminapi.ListAudit.Serve(server, rule, a.listAudit)
	adminapi.FindIDs.Serve(server, rule, a.findIDs)
	a.mountSnapshots(server, rule)
	a.mountUsage(server, rule)

	adminapi.PushConfig.ServeRaw(server, rule, a.pushConfig)
	adminapi.CompareConfig.ServeRaw(server, rule, a.compareConfig)
	adminapi.RollbackConfig.Serve(server, rule, audited(a, "config.rollback", a.rollbackConfig))
	adminapi.ConfigHistory.Serve(server, rule, a.configHistory)
	adminapi.GetRevision.Serve(server, rule, a.getRevision)
	adminapi.DiffConfig.Serve(server, rule, a.Configs.Diff)
	adminapi.GetConfig.Serve(server, rule, func(ctx context.Context, target adminapi.Target) (adminapi.Revision, error) {
		current, err := a.Configs.Current(ctx, target)
		return configs.Redacted(current), err
	})
}

func audited[Req, Res any](a *API, action string, act func(context.Context, Req) (Res, error)) func(context.Context, Req) (Res, error) {
	return func(ctx context.Context, req Req) (Res, error) {
		record := a.Audit.New(ctx, action)
		switch req := any(req).(type) {
		case adminapi.NodeName:
			record.NodeID = req.NodeID
		case adminapi.RetireRequest:
			record.NodeID, record.Detail = req.NodeID, fmt.Sprintf("force=%t all_models=%t", req.Force, req.AllModels)
		case adminapi.DelegationRequest:
			record.SandboxID = req.SandboxID
		case adminapi.TokenName: // the value may be a secret, pasted in place of an id
			record.Detail = fmt.Sprintf("%.30s", withoutSecret(req.Token))
		case rest.None:
		default:
			encoded, _ := json.Marshal(req) // plain fields cannot fail
			record.Detail = string(encoded)
		}
		if slices.Contains(revokingActions, action) {
			defer a.Changed(ctx)
		}
		return audit.Do(record, func() (Res, error) { return act(ctx, req) })
	}
}

func (a *API) listAudit(ctx context.Context, query adminapi.AuditQuery) (list adminapi.AuditList, err error) {
	list.Records, list.NextCursor, err = adminapi.Paged(query.Page, func(r adminapi.AuditRecord) string { return r.ID }, func(limit int) ([]adminapi.AuditRecord, error) {
		query.Limit = limit
		return a.Audit.Records(ctx, query)
	})
	return list, err
}

func (a *API) listSandboxes(ctx context.Context, query adminapi.SandboxQuery) (adminapi.SandboxList, error) {
	if err := operations.CheckMetadata(query.Metadata); err != nil {
		return adminapi.SandboxList{}, err
	}
	owner, err := a.ownerNamed(ctx, query.Owner)
	if err != nil {
		return adminapi.SandboxList{}, err
	}
	found, next, err := adminapi.Paged(query.Page, func(s store.Sandbox) string { return s.Resource }, func(limit int) ([]store.Sandbox, error) {
		return a.Store.Sandboxes(ctx, store.SandboxFilter{
			Owner:       owner,
			TaskID:      query.TaskID,
			NodeID:      query.NodeID,
			Metadata:    query.Metadata,
			WithEnded:   query.All,
			NewestFirst: true,
			Cursor:      query.Cursor,
			Limit:       limit,
		})
	})
	list := adminapi.SandboxList{NextCursor: next, Sandboxes: make([]adminapi.Sandbox, len(found))}
	for i, one := range found {
		list.Sandboxes[i] = one.Sandbox
	}
	return list, err
}

func (a *API) sandbox(ctx context.Context, id string) (store.Sandbox, error) {
	found, err := a.Store.Sandbox(ctx, id)
	if errors.Is(err, store.ErrNotFound) {
		err = specs.Errorf(specs.CodeSandboxNotFound, "there is no sandbox %.80q", id)
	}
	return found, err
}

func (a *API) getSandbox(ctx context.Context, req specs.SandboxRequest) (adminapi.SandboxDetail, error) {
	found, err := a.sandbox(ctx, req.SandboxID)
	if err != nil {
		return adminapi.SandboxDetail{}, err
	}
	commands, err := a.Store.RunningAndLatestCommands(ctx, found.SandboxID, latestCommands)
	return adminapi.SandboxDetail{Sandbox: found.Sandbox, Commands: commands}, err
}

func (a *API) destroySandbox(ctx context.Context, req specs.SandboxRequest) (specs.DestroyResult, error) {
	found, err := a.sandbox(ctx, req.SandboxID)
	record := a.Audit.New(ctx, "sandbox.destroy")
	record.SandboxID, record.TaskID, record.NodeID = req.SandboxID, found.TaskID, found.NodeID
	if err != nil {
		return specs.DestroyResult{}, record.Refuse(err)
	}
	return audit.Do(record, func() (specs.DestroyResult, error) {
		if !found.State.Ended() {
			found.State, err = specs.StateDestroyed, a.Router.End(context.WithoutCancel(ctx), found)
		}
		return specs.DestroyResult{SandboxID: found.SandboxID, State: found.State}, err
	})
}
