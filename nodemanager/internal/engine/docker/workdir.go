package docker

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/internal/guest/accounts"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// mustPrepare reports whether prepareForUser may have something to do. A first process that is root does it itself.
func mustPrepare(spec engine.SandboxSpec) bool {
	name, _, _ := strings.Cut(spec.RunsAs(), ":")
	_, isNumber := accounts.ParseID(name)
	return !engine.IsRoot(spec.StartsAs()) && (isNumber || spec.MustGiveWorkdir())
}

// prepareForUser gives the sandbox's user the workdir, which Docker would create as root, and a line in /etc/passwd
// if it has none, as Podman does. It looks up the uid and gid itself, because the API's CopyUIDGID fails for numeric
// users and for user:group.
func (d *docker) prepareForUser(container string, spec engine.SandboxSpec) step {
	return func(ctx context.Context) error {
		var files accounts.Files
		passwd, err := d.readFile(ctx, container, accounts.PasswdPath, &files.Passwd)
		if _, group, _ := strings.Cut(spec.RunsAs(), ":"); group != "" && err == nil {
			_, err = d.readFile(ctx, container, accounts.GroupPath, &files.Group)
		}
		if err != nil {
			return fmt.Errorf("look up the user %q: %w", spec.RunsAs(), err)
		}
		account, err := files.Find(spec.RunsAs())
		if err != nil {
			return fmt.Errorf("%w: %q: %w", engine.ErrUnknownUser, spec.RunsAs(), err)
		}
		var archive bytes.Buffer
		w := tar.NewWriter(&archive)
		if spec.MustGiveWorkdir() {
			err = w.WriteHeader(rules.FolderHeader(spec.Workdir, int(account.UID), int(account.GID)))
		}
		if account.Name == "" && passwd != nil && !spec.IsMounted("/"+passwd.Name) {
			err = errors.Join(err, addFile(w, passwd, files.WithLine(account, spec.Workdir)))
		}
		if err != nil || archive.Len() == 0 {
			return err
		}
		if err := w.Close(); err != nil {
			return err
		}
		options := client.CopyToContainerOptions{DestinationPath: "/", Content: &archive}
		_, err = d.api.CopyToContainer(ctx, container, options)
		return err
	}
}

func addFile(w *tar.Writer, header *tar.Header, content string) error {
	header.Size = int64(len(content))
	if err := w.WriteHeader(header); err != nil {
		return err
	}
	_, err := io.WriteString(w, content)
	return err
}

// readFile reads a file of accounts. It returns the header with which to write the file again at the root, or nil if
// there is no such regular file.
func (d *docker) readFile(ctx context.Context, container, path string, content *string) (*tar.Header, error) {
	reply, err := d.api.CopyFromContainer(ctx, container, client.CopyFromContainerOptions{SourcePath: path})
	if err == nil && reply.Stat.LinkTarget != "" { // Docker resolves LinkTarget fully, so one hop is enough
		reply.Content.Close()
		path = reply.Stat.LinkTarget
		reply, err = d.api.CopyFromContainer(ctx, container, client.CopyFromContainerOptions{SourcePath: path})
	}
	if errdefs.IsNotFound(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer reply.Content.Close()
	archive := tar.NewReader(reply.Content)
	header, err := archive.Next()
	if err != nil || header.Typeflag != tar.TypeReg {
		return nil, err
	}
	if header.Size > accounts.MaxFileBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, accounts.MaxFileBytes>>20)
	}
	text, err := io.ReadAll(archive)
	*content, header.Name = string(text), strings.TrimPrefix(path, "/")
	return header, err
}
