package sandboxes

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"mime"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

func (m *Manager) PutFile(ctx context.Context, req specs.PutFileRequest) (specs.Written, error) {
	content, err := operations.Content(req)
	if err != nil {
		return specs.Written{}, err
	}
	return m.Upload(ctx, specs.UploadRequest{SandboxID: req.SandboxID, Path: req.Path, Mode: req.Mode}, bytes.NewReader(content))
}

func (m *Manager) Upload(ctx context.Context, req specs.UploadRequest, content io.Reader) (specs.Written, error) {
	mode, err := operations.ParseMode(req.Mode)
	if err != nil {
		return specs.Written{}, err
	}
	return withHandle(ctx, m, req.SandboxID, func(h handle) (specs.Written, error) {
		return h.write(ctx, content, func(admitted io.Reader) (specs.Written, error) {
			return h.Write(ctx, wire.Request{Path: req.Path, Mode: mode}, admitted)
		})
	})
}

func (m *Manager) UploadFolder(ctx context.Context, req specs.PathRequest, archive io.Reader) (specs.Written, error) {
	return withHandle(ctx, m, req.SandboxID, func(h handle) (specs.Written, error) {
		return h.write(ctx, archive, func(admitted io.Reader) (specs.Written, error) {
			return h.Unpack(ctx, req.Path, admitted)
		})
	})
}

func (m *Manager) Download(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return m.download(ctx, req.SandboxID, func(client *guest.Client) (io.ReadCloser, error) {
		_, content, err := client.Read(ctx, req.Path, 0, 0)
		return content, err
	})
}

func (m *Manager) DownloadFolder(ctx context.Context, req specs.PathRequest) (io.ReadCloser, error) {
	return m.download(ctx, req.SandboxID, func(client *guest.Client) (io.ReadCloser, error) { return client.Pack(ctx, req.Path) })
}

// download keeps the sandbox in use until the content is closed.
func (m *Manager) download(ctx context.Context, id string, open func(*guest.Client) (io.ReadCloser, error)) (io.ReadCloser, error) {
	h, done, err := m.use(ctx, id, 0)
	if err != nil {
		return nil, err
	}
	content, err := open(h.Client)
	if err != nil {
		done(err)
		return nil, err
	}
	return inUse{content, sync.OnceFunc(func() { done(nil) })}, nil
}

type inUse struct {
	io.ReadCloser
	done func()
}

func (u inUse) Close() error {
	u.done()
	return u.ReadCloser.Close()
}

// mimeType trusts the content where that is telling, and else the name.
func mimeType(stat wire.Stat) string {
	kind, _, _ := strings.Cut(http.DetectContentType(stat.Start), ";")
	byName, _, _ := strings.Cut(mime.TypeByExtension(path.Ext(string(stat.Path))), ";")
	isText := strings.HasPrefix(kind, "text/")
	namedText := strings.HasPrefix(byName, "text/") || strings.HasSuffix(byName, "json") || strings.HasSuffix(byName, "xml")
	if isText && namedText {
		return byName
	}
	return kind
}

func infoOf(entry wire.Entry) specs.FileInfo {
	return specs.FileInfo{
		Path: string(entry.Path), Type: entry.Type, SizeBytes: entry.Size, Mode: specs.Mode(fmt.Sprintf("%04o", entry.Mode)),
		ModifiedAt: time.Unix(0, entry.Modified).UTC(), LinkTarget: string(entry.Link),
	}
}

func (m *Manager) StatFile(ctx context.Context, req specs.PathRequest) (specs.FileInfo, error) {
	return withGuest(ctx, m, req.SandboxID, func(client *guest.Client) (specs.FileInfo, error) {
		stat, err := client.Stat(ctx, req.Path)
		info := infoOf(stat.Entry)
		if stat.Type == specs.TypeFile {
			info.MIMEType = mimeType(stat)
		}
		return info, err
	})
}

func (m *Manager) ListFiles(ctx context.Context, req specs.ListFilesRequest) (specs.FileList, error) {
	return withGuest(ctx, m, req.SandboxID, func(client *guest.Client) (specs.FileList, error) {
		entries, truncated, err := client.List(ctx, req.Path, req.Glob, operations.MaxListedFiles)
		list := specs.FileList{Truncated: truncated, Entries: make([]specs.FileInfo, len(entries))}
		for i, entry := range entries {
			list.Entries[i] = infoOf(entry)
		}
		slices.SortFunc(list.Entries, func(a, b specs.FileInfo) int { return strings.Compare(a.Path, b.Path) })
		return list, err
	})
}

func (m *Manager) SearchFiles(ctx context.Context, req specs.SearchFilesRequest) (specs.SearchResult, error) {
	return withGuest(ctx, m, req.SandboxID, func(client *guest.Client) (specs.SearchResult, error) {
		return client.Search(ctx, req.Path, req.Glob, wire.Search{
			Pattern:        req.Pattern,
			IgnoreCase:     req.IgnoreCase,
			ContextLines:   req.ContextLines,
			IncludeIgnored: req.IncludeIgnored,
		})
	})
}

func (m *Manager) change(ctx context.Context, id string, req wire.Request) (specs.PathResult, error) {
	return withGuest(ctx, m, id, func(client *guest.Client) (specs.PathResult, error) { return client.Change(ctx, req) })
}

func (m *Manager) DeleteFile(ctx context.Context, req specs.DeleteFileRequest) (specs.PathResult, error) {
	return m.change(ctx, req.SandboxID, wire.Request{Op: wire.OpDelete, Path: req.Path, Recursive: req.Recursive})
}

func (m *Manager) ChmodFile(ctx context.Context, req specs.ChmodFileRequest) (specs.PathResult, error) {
	mode, err := operations.ParseMode(req.Mode)
	if err != nil {
		return specs.PathResult{}, err
	}
	return m.change(ctx, req.SandboxID, wire.Request{
		Op:        wire.OpChmod,
		Path:      req.Path,
		Mode:      mode,
		Recursive: req.Recursive,
	})
}

func (m *Manager) MoveFile(ctx context.Context, req specs.MoveFileRequest) (specs.PathResult, error) {
	return m.change(ctx, req.SandboxID, wire.Request{Op: wire.OpMove, Path: req.Path, Destination: req.Destination})
}
