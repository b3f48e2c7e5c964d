package cli

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

func (a *app) sandboxCopy() *cobra.Command {
	cmd := command("cp FROM TO", "Copy a file or a folder's content in or out; write a sandbox's side as ID:PATH", cobra.ExactArgs(2), func(ctx context.Context, args []string) error {
		from, outward := remotePath(args[0])
		to, inward := remotePath(args[1])
		if outward == inward {
			return errors.New("write exactly one side as ID:PATH")
		}
		service, err := a.sandboxes(ctx, from.SandboxID+to.SandboxID)
		if err != nil {
			return err
		}
		written, err := slowly("Copying", func() (specs.Written, error) {
			if inward {
				return copyInAgainIfCut(ctx, service, args[0], to)
			}
			return copyOut(ctx, service, from, args[1])
		})
		if err != nil {
			return err
		}
		return a.print(written, func() { note("Copied %d bytes to %s", written.SizeBytes, written.Path) })
	})
	return cmd
}

func remotePath(arg string) (specs.PathRequest, bool) {
	id, name, found := strings.Cut(arg, ":")
	if !found || !ids.Valid(id) {
		return specs.PathRequest{}, false
	}
	if name == "" {
		name = "./"
	}
	return specs.PathRequest{SandboxID: id, Path: name}, true
}

// copyInAgainIfCut starts over once if the link to the node breaks, since the orchestrator can resend only
// a small upload. The second try waits for a node that is restarting. A pipe cannot be read twice.
func copyInAgainIfCut(ctx context.Context, service specs.Service, local string, to specs.PathRequest) (specs.Written, error) {
	written, err := copyIn(ctx, service, local, to)
	if specs.CodeOf(err) != specs.CodeNodeUnavailable {
		return written, err
	}
	if info, statErr := os.Stat(local); statErr != nil || (!info.IsDir() && !info.Mode().IsRegular()) {
		return written, err
	}
	return copyIn(ctx, service, local, to)
}

func copyIn(ctx context.Context, service specs.Service, local string, to specs.PathRequest) (specs.Written, error) {
	file, err := os.Open(local)
	if err != nil {
		return specs.Written{}, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return specs.Written{}, err
	}
	if info.IsDir() {
		archive, sink := io.Pipe()
		defer archive.Close()
		go func() {
			packer := tar.NewWriter(sink)
			if err := packer.AddFS(os.DirFS(local)); err != nil {
				sink.CloseWithError(err)
				return
			}
			sink.CloseWithError(packer.Close())
		}()
		return service.UploadFolder(ctx, to, archive)
	}
	if there, _ := service.StatFile(ctx, to); there.Type == specs.TypeDirectory || strings.HasSuffix(to.Path, "/") {
		to.Path += "/" + filepath.Base(local) // cleaning would turn ./~ into the home, and misread link/..
	}
	return service.Upload(ctx, specs.UploadRequest{SandboxID: to.SandboxID, Path: to.Path, Mode: specs.Mode(fmt.Sprintf("%04o", info.Mode().Perm()))}, file)
}

func copyOut(ctx context.Context, service specs.Service, from specs.PathRequest, local string) (specs.Written, error) {
	content, err := service.Download(ctx, from)
	if specs.CodeOf(err) == specs.CodePathIsDirectory {
		if content, err = service.DownloadFolder(ctx, from); err != nil {
			return specs.Written{}, err
		}
		defer content.Close()
		return unpack(tar.NewReader(content), local)
	}
	if err != nil {
		return specs.Written{}, err
	}
	defer content.Close()
	if info, err := os.Stat(local); (err == nil && info.IsDir()) || strings.HasSuffix(local, "/") {
		local = filepath.Join(local, path.Base(from.Path))
	} else if err == nil && !info.Mode().IsRegular() {
		return specs.Written{}, fmt.Errorf("%s is not a regular file; for a pipe, use `cynode sandbox exec ID -- cat PATH`", local)
	}
	root, err := openRoot(filepath.Dir(local))
	if err != nil {
		return specs.Written{}, err
	}
	defer root.Close()
	size, err := replaceFile(root, filepath.Base(local), 0o644, content)
	return specs.Written{Path: local, SizeBytes: size}, err
}

func openRoot(dir string) (*os.Root, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	return os.OpenRoot(dir)
}

// replaceFile writes a temporary file and renames it, so a failed copy leaves the old file intact and nothing
// is written through a symlink.
func replaceFile(root *os.Root, name string, mode fs.FileMode, content io.Reader) (int64, error) {
	partial := filepath.Join(filepath.Dir(name), "."+ids.New("part"))
	file, err := root.OpenFile(partial, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return 0, err
	}
	size, err := io.Copy(file, content)
	if err = errors.Join(err, file.Close()); err == nil {
		err = root.Rename(partial, name)
	}
	if err != nil {
		_ = root.Remove(partial)
	}
	return size, err
}

// unpack extracts archive into dir. No symlink, in dir or in the archive, can make it write outside dir.
func unpack(archive *tar.Reader, dir string) (specs.Written, error) {
	written := specs.Written{Path: dir}
	root, err := openRoot(dir)
	if err != nil {
		return written, err
	}
	defer root.Close()
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return written, nil
		}
		if err != nil {
			return written, err
		}
		switch mode := header.FileInfo().Mode().Perm(); header.Typeflag {
		case tar.TypeDir:
			err = root.MkdirAll(path.Clean(header.Name), mode|0o700)
		case tar.TypeSymlink:
			_ = root.Remove(header.Name) // if this fails, Symlink reports the error
			err = root.Symlink(header.Linkname, header.Name)
		default:
			_, err = replaceFile(root, header.Name, mode, archive)
			written.SizeBytes += header.Size
		}
		if err != nil {
			return written, err
		}
	}
}
