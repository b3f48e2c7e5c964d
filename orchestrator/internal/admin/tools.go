package admin

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
)

func listTools(context.Context, rest.None) (list adminapi.ToolList, _ error) {
	for _, tool := range operations.Tools() {
		list.Tools = append(list.Tools, tool.Name)
	}
	return list, nil
}
