package cli

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/specs"
)

var errBackslash = errors.New(`a sandbox is Linux, so write its paths with / and not with \`)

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
				return copyInAgainIfCut(ctx, service, args[0], to, thisPlatform())
			}
			return copyOut(ctx, service, from, args[1], thisPlatform())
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
func copyInAgainIfCut(
	ctx context.Context, service specs.Service, local string, to specs.PathRequest, on platform,
) (specs.Written, error) {
	written, err := copyIn(ctx, service, local, to, on)
	if specs.CodeOf(err) != specs.CodeNodeUnavailable {
		return written, err
	}
	if info, statErr := os.Stat(local); statErr != nil || (!info.IsDir() && !info.Mode().IsRegular()) {
		return written, err
	}
	return copyIn(ctx, service, local, to, on)
}

func copyIn(
	ctx context.Context, service specs.Service, local string, to specs.PathRequest, on platform,
) (specs.Written, error) {
	if on.isWindows() && strings.Contains(to.Path, `\`) {
		return specs.Written{}, fmt.Errorf("%s: %w", to.Path, errBackslash)
	}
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
		go func() { sink.CloseWithError(pack(sink, os.DirFS(local), on)) }()
		return service.UploadFolder(ctx, to, archive)
	}
	if there, _ := service.StatFile(ctx, to); there.Type == specs.TypeDirectory || strings.HasSuffix(to.Path, "/") {
		to.Path += "/" + filepath.Base(local) // cleaning would turn ./~ into the home, and misread link/..
	}
	mode := info.Mode().Perm()
	if on.isWindows() {
		mode = guessMode(file)
	}
	req := specs.UploadRequest{SandboxID: to.SandboxID, Path: to.Path, Mode: specs.Mode(fmt.Sprintf("%04o", mode))}
	return service.Upload(ctx, req, file)
}

func copyOut(
	ctx context.Context, service specs.Service, from specs.PathRequest, local string, on platform,
) (specs.Written, error) {
	content, err := service.Download(ctx, from)
	if specs.CodeOf(err) == specs.CodePathIsDirectory {
		if content, err = service.DownloadFolder(ctx, from); err != nil {
			return specs.Written{}, err
		}
		defer content.Close()
		return unpack(tar.NewReader(content), local, on)
	}
	if specs.CodeOf(err) == specs.CodeFileNotFound && on.isWindows() && strings.Contains(from.Path, `\`) {
		err = fmt.Errorf("%w; %w", err, errBackslash)
	}
	if err != nil {
		return specs.Written{}, err
	}
	defer content.Close()
	if info, err := os.Stat(local); (err == nil && info.IsDir()) || on.endsWithSeparator(local) {
		if err := on.checkName(path.Base(from.Path)); err != nil {
			return specs.Written{}, fmt.Errorf("%s needs another name here, so give one: %w", from.Path, err)
		}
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
