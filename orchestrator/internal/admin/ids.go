package admin

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

func (a *API) findIDs(ctx context.Context, query adminapi.IDQuery) (list adminapi.IDList, err error) {
	if short, ok := ids.ParseShort("", query.EndsWith); !ok || short.Marked {
		return list, specs.Errorf(specs.CodeInvalidArgument, "ends_with must be 4 to 25 digits and small letters")
	}
	list.IDs, err = a.Store.IDsEndingWith(ctx, query.Kind, query.EndsWith)
	return list, err
}
