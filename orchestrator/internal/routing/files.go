package routing

import (
	"context"
	"io"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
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

// transfer is forward for a stream.
func transfer[Req, Res any](
	ctx context.Context, r *Router, op operations.Stream[Req], req Req, sandboxID, path string,
	move func(specs.Service) (Res, error),
) (Res, error) {
	in := intent{tool: op.Tool, sandboxID: sandboxID, detail: path}
	return serve(ctx, r, in, func(t *target) (result Res, err error) {
		err = t.stream(ctx, op.Operation, req, func(client *rest.Client) error {
			result, err = move(client.Service())
			return err
		})
		return result, err
	})
}

func (r *Router) Upload(ctx context.Context, req specs.UploadRequest, content io.Reader) (specs.Written, error) {
	move := func(node specs.Service) (specs.Written, error) { return node.Upload(ctx, req, content) }
	return transfer(ctx, r, operations.Upload, req, req.SandboxID, req.Path, move)
}

func (r *Router) UploadFolder(ctx context.Context, req specs.PathRequest, archive io.Reader) (specs.Written, error) {
	move := func(node specs.Service) (specs.Written, error) { return node.UploadFolder(ctx, req, archive) }
	return transfer(ctx, r, operations.UploadFolder, req, req.SandboxID, req.Path, move)
}

func (r *Router) Download(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	move := func(node specs.Service) (io.ReadCloser, error) { return node.Download(ctx, req) }
	return transfer(ctx, r, operations.Download, req, req.SandboxID, req.Path, move)
}

func (r *Router) DownloadFolder(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	move := func(node specs.Service) (io.ReadCloser, error) { return node.DownloadFolder(ctx, req) }
	return transfer(ctx, r, operations.DownloadFolder, req, req.SandboxID, req.Path, move)
}
