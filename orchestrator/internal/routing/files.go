package routing

import (
	"context"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

func (r *Router) PutFile(ctx context.Context, req specs.PutFileRequest) (specs.Written, error) {
	return forward(ctx, r, operations.PutFile, req, req.SandboxID, req.Path)
}

func (r *Router) GetFile(ctx context.Context, req specs.GetFileRequest) (specs.FileContent, error) {
	return forward(ctx, r, operations.GetFile, req, req.SandboxID, req.Path)
}

func (r *Router) ListFiles(ctx context.Context, req specs.ListFilesRequest) (specs.FileList, error) {
	return forward(ctx, r, operations.ListFiles, req, req.SandboxID, req.Path)
}

func (r *Router) StatFile(ctx context.Context, req specs.PathRequest) (specs.FileInfo, error) {
	return forward(ctx, r, operations.StatFile, req, req.SandboxID, req.Path)
}

func (r *Router) DeleteFile(ctx context.Context, req specs.DeleteFileRequest) (specs.PathResult, error) {
	return forward(ctx, r, operations.DeleteFile, req, req.SandboxID, req.Path)
}

func (r *Router) ChmodFile(ctx context.Context, req specs.ChmodFileRequest) (specs.PathResult, error) {
	return forward(ctx, r, operations.ChmodFile, req, req.SandboxID, req.Path)
}

func (r *Router) MoveFile(ctx context.Context, req specs.MoveFileRequest) (specs.PathResult, error) {
	return forward(ctx, r, operations.MoveFile, req, req.SandboxID, req.Path)
}

func (r *Router) EditFile(ctx context.Context, req specs.EditFileRequest) (specs.EditResult, error) {
	return forward(ctx, r, operations.EditFile, req, req.SandboxID, req.Path)
}

func (r *Router) SearchFiles(ctx context.Context, req specs.SearchFilesRequest) (specs.SearchResult, error) {
	return forward(ctx, r, operations.SearchFiles, req, req.SandboxID, req.Path)
}
