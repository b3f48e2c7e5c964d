package admin

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/orchestrator/internal/audit"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

func (a *API) listPreviews(ctx context.Context, req specs.SandboxRequest) (list adminapi.PreviewList, err error) {
	found, err := a.sandbox(ctx, req.SandboxID)
	if err == nil {
		list.Previews, err = a.Store.Previews(ctx, found.SandboxID)
	}
	return list, err
}

func (a *API) removePreview(ctx context.Context, req adminapi.PreviewName) (rest.None, error) {
	found, err := a.sandbox(ctx, req.SandboxID)
	if err != nil {
		return rest.None{}, err
	}
	previews, err := a.Store.Previews(ctx, found.SandboxID)
	if err != nil {
		return rest.None{}, err
	}
	record := a.recordAbout(ctx, "preview.remove", found)
	i := slices.IndexFunc(previews, func(p adminapi.Preview) bool { return p.PreviewID == req.PreviewID })
	if i < 0 {
		return rest.None{}, record.Refuse(specs.Errorf(specs.CodeNotFound,
			"sandbox %s has no preview %.80q; it may have expired", found.SandboxID, req.PreviewID))
	}
	record.Detail = fmt.Sprint("port ", previews[i].Port)
	return audit.Do(record, func() (rest.None, error) {
		if err := a.Store.DeletePreview(ctx, req.PreviewID); !errors.Is(err, store.ErrNotFound) {
			return rest.None{}, err
		}
		return rest.None{}, nil // another call has just removed it
	})
}

// recordAbout starts the audit record of an action on a sandbox.
func (a *API) recordAbout(ctx context.Context, action string, sandbox store.Sandbox) *audit.Record {
	record := a.Audit.New(ctx, action)
	record.SandboxID, record.TaskID, record.NodeID = sandbox.SandboxID, sandbox.TaskID, sandbox.NodeID
	return record
}
