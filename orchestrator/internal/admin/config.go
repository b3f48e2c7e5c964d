package admin

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/orchestrator/internal/configs"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const maxPushBytes = 256 << 10

// proposal returns the settings in a request's body, with hidden secrets restored, and the target's current revision.
func (a *API) proposal(c echo.Context, target adminapi.Target) (proposed specs.Settings, current adminapi.Revision, err error) {
	document, err := rest.ReadBody(c.Response(), c.Request(), maxPushBytes)
	if err != nil {
		return proposed, current, err
	}
	if proposed, err = fleetconfig.Parse("settings", document); err != nil {
		return proposed, current, specs.Errorf(specs.CodeInvalidArgument, "%v", err)
	}
	if current, err = a.Configs.Current(c.Request().Context(), target); err == nil {
		err = fleetconfig.KeepSecrets(&proposed, current.Settings)
	}
	return proposed, current, err
}

func (a *API) pushConfig(c echo.Context, req adminapi.PushRequest) error {
	revision, err := audited(a, "config.push", func(ctx context.Context, req adminapi.PushRequest) (adminapi.Revision, error) {
		pushed, _, err := a.proposal(c, req.Target)
		if err != nil {
			return adminapi.Revision{}, err
		}
		warning, err := a.checkTarget(ctx, req.Target)
		if err != nil {
			return adminapi.Revision{}, err
		}
		stored, err := a.Configs.Push(ctx, adminapi.Revision{Target: req.Target, Settings: pushed}, req.BaseVersion)
		stored.Warning = warning
		return stored, err
	})(c.Request().Context(), req)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, revision)
}

// checkTarget refuses a node that does not exist, unless one that is gone has left settings to replace. It only
// warns of a label that no node has, since a label's settings may be pushed before its nodes join.
func (a *API) checkTarget(ctx context.Context, target adminapi.Target) (warning string, err error) {
	if target.Node != "" {
		_, err = a.getNode(ctx, adminapi.NodeName{NodeID: target.Node})
	}
	if specs.CodeOf(err) == specs.CodeNotFound {
		if left, _ := a.Configs.Current(ctx, target); left.ConfigVersion != "" { // on a failure, the refusal stands
			return fmt.Sprintf("no node has the id %q, so these settings wait for one that joins", target.Node), nil
		}
	}
	if target.Label == "" {
		return "", err
	}
	labelled, err := a.Store.Census(ctx, store.Wish{Traits: []string{fleet.LabelPrefix + target.Label}})
	if err != nil || labelled != (store.Census{}) {
		return "", err
	}
	known, err := a.Store.TraitNames(ctx, fleet.LabelPrefix)
	hint := cmp.Or(yamlconfig.Suggestion(target.Label, known), "; `cynode nodes` lists each node's labels")
	return fmt.Sprintf("no node has the label %q, so these settings apply to none yet%s", target.Label, hint), err
}

func (a *API) rollbackConfig(ctx context.Context, req adminapi.RollbackRequest) (adminapi.Revision, error) {
	pushed, err := a.Configs.Rollback(ctx, req)
	if err == nil {
		pushed.Warning, _ = a.checkTarget(ctx, pushed.Target) // the rollback has succeeded; only a hint is lost
	}
	return pushed, err
}

func (a *API) getRevision(ctx context.Context, req adminapi.RevisionName) (adminapi.Revision, error) {
	revision, err := a.Configs.Revision(ctx, req.ConfigVersion)
	return configs.Redacted(revision), err
}

func (a *API) compareConfig(c echo.Context, target adminapi.Target) error {
	proposed, current, err := a.proposal(c, target)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, adminapi.Comparison{
		ConfigVersion: current.ConfigVersion,
		Current:       yamlconfig.Format(fleetconfig.Redact(current.Settings)),
		Proposed:      yamlconfig.Format(fleetconfig.Redact(proposed)),
		Diff:          configs.Unified(current, adminapi.Revision{ConfigVersion: "proposed", Settings: proposed}),
	})
}

func (a *API) configHistory(ctx context.Context, req adminapi.HistoryRequest) (list adminapi.RevisionList, err error) {
	var target *adminapi.Target
	if req.Target != (adminapi.Target{}) {
		target = &req.Target
	}
	list.Revisions, list.NextCursor, err = adminapi.Paged(req.Page, func(r adminapi.Revision) string { return r.ConfigVersion }, func(limit int) ([]adminapi.Revision, error) {
		return a.Store.Revisions(ctx, target, req.Cursor, limit)
	})
	if err == nil {
		err = a.Store.AddFailures(ctx, list.Revisions)
	}
	for i, revision := range list.Revisions {
		list.Revisions[i] = configs.Redacted(revision)
	}
	return list, err
}
