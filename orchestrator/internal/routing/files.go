package routing

import (
	"context"
	"io"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/specs"
)

// forward passes a file call to its node as it is.
func forward[Res any](ctx context.Context, r *Router, op *operations.Op, sandboxID, path string, request any) (Res, error) {
	return serve(ctx, r, intent{op: op, sandboxID: sandboxID, detail: path}, func(t *target) (result Res, err error) {
		err = t.node(0)(ctx, op, request, &result)
		return result, err
	})
}

// transfer passes a stream to its node. It is not repeated, as the data has gone by.
func transfer[Res any](ctx context.Context, r *Router, op *operations.Op, sandboxID, path string, move func(specs.Service) (Res, error)) (Res, error) {
	return serve(ctx, r, intent{op: op, sandboxID: sandboxID, detail: path}, func(t *target) (result Res, err error) {
		err = t.link().With(ctx, string(op.Scope), func(client *rest.Client) error {
			result, err = move(client.Service())
			return err
		})
		return result, err
	})
}

func (r *Router) PutFile(ctx context.Context, req specs.PutFileRequest) (specs.Written, error) {
	return forward[specs.Written](ctx, r, operations.PutFile, req.SandboxID, req.Path, req)
}

func (r *Router) GetFile(ctx context.Context, req specs.GetFileRequest) (specs.FileContent, error) {
	return forward[specs.FileContent](ctx, r, operations.GetFile, req.SandboxID, req.Path, req)
}

func (r *Router) ListFiles(ctx context.Context, req specs.ListFilesRequest) (specs.FileList, error) {
	return forward[specs.FileList](ctx, r, operations.ListFiles, req.SandboxID, req.Path, req)
}

func (r *Router) StatFile(ctx context.Context, req specs.PathRequest) (specs.FileInfo, error) {
	return forward[specs.FileInfo](ctx, r, operations.StatFile, req.SandboxID, req.Path, req)
}

func (r *Router) DeleteFile(ctx context.Context, req specs.DeleteFileRequest) (specs.PathResult, error) {
	return forward[specs.PathResult](ctx, r, operations.DeleteFile, req.SandboxID, req.Path, req)
}

func (r *Router) ChmodFile(ctx context.Context, req specs.ChmodFileRequest) (specs.PathResult, error) {
	return forward[specs.PathResult](ctx, r, operations.ChmodFile, req.SandboxID, req.Path, req)
}

func (r *Router) MoveFile(ctx context.Context, req specs.MoveFileRequest) (specs.PathResult, error) {
	return forward[specs.PathResult](ctx, r, operations.MoveFile, req.SandboxID, req.Path, req)
}

func (r *Router) Upload(ctx context.Context, req specs.UploadRequest, content io.Reader) (specs.Written, error) {
	return transfer(ctx, r, operations.Upload, req.SandboxID, req.Path, func(node specs.Service) (specs.Written, error) {
		return node.Upload(ctx, req, content)
	})
}

func (r *Router) UploadFolder(ctx context.Context, req specs.PathRequest, archive io.Reader) (specs.Written, error) {
	return transfer(ctx, r, operations.UploadFolder, req.SandboxID, req.Path, func(node specs.Service) (specs.Written, error) {
		return node.UploadFolder(ctx, req, archive)
	})
}

func (r *Router) Download(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return transfer(ctx, r, operations.Download, req.SandboxID, req.Path, func(node specs.Service) (io.ReadCloser, error) {
		return node.Download(ctx, req)
	})
}

func (r *Router) DownloadFolder(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return transfer(ctx, r, operations.DownloadFolder, req.SandboxID, req.Path, func(node specs.Service) (io.ReadCloser, error) {
		return node.DownloadFolder(ctx, req)
	})
}
