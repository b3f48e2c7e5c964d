package admin

import (
	"context"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/orchestrator/internal/configs"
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
		return a.Configs.Push(ctx, adminapi.Revision{Target: req.Target, Settings: pushed}, req.BaseVersion)
	})(c.Request().Context(), req)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, revision)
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
	for i, revision := range list.Revisions {
		list.Revisions[i] = configs.Redacted(revision)
	}
	return list, err
}
