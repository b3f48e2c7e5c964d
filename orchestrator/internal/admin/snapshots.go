package admin

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

func (a *API) mountSnapshots(server *rest.Server, rule rest.Rule) {
	adminapi.ListSnapshots.Serve(server, rule, a.listSnapshots)
	adminapi.DeleteSnapshot.Serve(server, rule, a.deleteSnapshot)
}

func (a *API) listSnapshots(ctx context.Context, query adminapi.SnapshotQuery) (list adminapi.SnapshotList, err error) {
	if query.Owner, err = a.ownerNamed(ctx, query.Owner); err != nil {
		return list, err
	}
	cursorOf := func(s adminapi.Snapshot) string { return s.SnapshotID }
	fetch := func(limit int) ([]adminapi.Snapshot, error) {
		query.Limit = limit
		return a.Store.OwnedSnapshots(ctx, query, "")
	}
	list.Snapshots, list.NextCursor, err = adminapi.Paged(query.Page, cursorOf, fetch)
	return list, err
}

func (a *API) deleteSnapshot(ctx context.Context, req specs.SnapshotName) (specs.SnapshotName, error) {
	found, err := a.Store.OwnedSnapshots(ctx, adminapi.SnapshotQuery{Page: adminapi.Page{Limit: 1}}, req.SnapshotID)
	if err == nil && (len(found) == 0 || found[0].SnapshotID != req.SnapshotID) {
		err = specs.Errorf(specs.CodeNotFound, "there is no snapshot %.80q; it may have expired", req.SnapshotID)
	}
	if err != nil {
		record := a.Audit.New(ctx, operations.DeleteSnapshot.Tool)
		record.Detail = req.SnapshotID
		return req, record.Refuse(err)
	}
	return req, a.Router.EndSnapshot(ctx, found[0].Snapshot)
}
