package docker

import (
	"archive/tar"
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

const maxAccountsBytes = 1 << 20

// giveFolder makes user the owner of a folder that Docker would create as root. It looks up the uid and gid
// itself, because the API's CopyUIDGID fails for numeric users and for user:group.
func (d *docker) giveFolder(container, folder, user string) step {
	return func(ctx context.Context) error {
		uid, gid, err := d.resolveUser(ctx, container, user)
		if err != nil {
			return fmt.Errorf("look up the image's user %q: %w", user, err)
		}
		archive, err := rules.FolderArchive(folder, uid, gid)
		if err != nil {
			return err
		}
		_, err = d.api.CopyToContainer(ctx, container, client.CopyToContainerOptions{DestinationPath: "/", Content: archive})
		return err
	}
}

// resolveUser returns 0 for a name that the image does not define. Starting the container then fails with an
// error that says so.
func (d *docker) resolveUser(ctx context.Context, container, user string) (uid, gid int, err error) {
	user, group, _ := strings.Cut(user, ":")
	if _, notNumber := strconv.Atoi(user); notNumber != nil || group == "" {
		entry, err := d.findAccount(ctx, container, "/etc/passwd", user)
		if err != nil {
			return 0, 0, err
		}
		if entry != nil {
			user = entry[2]
			if group == "" {
				group = entry[3]
			}
		}
	}
	if _, notNumber := strconv.Atoi(group); notNumber != nil && group != "" {
		entry, err := d.findAccount(ctx, container, "/etc/group", group)
		if err != nil {
			return 0, 0, err
		}
		if entry != nil {
			group = entry[2]
		}
	}
	uid, _ = strconv.Atoi(user)
	gid, _ = strconv.Atoi(group)
	return uid, gid, nil
}

// findAccount returns the fields of the line with that name or id, or nil.
func (d *docker) findAccount(ctx context.Context, container, file, account string) ([]string, error) {
	reply, err := d.api.CopyFromContainer(ctx, container, client.CopyFromContainerOptions{SourcePath: file})
	if err == nil && reply.Stat.LinkTarget != "" { // Docker resolves LinkTarget fully, so one hop is enough
		reply.Content.Close()
		reply, err = d.api.CopyFromContainer(ctx, container, client.CopyFromContainerOptions{SourcePath: reply.Stat.LinkTarget})
	}
	if errdefs.IsNotFound(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer reply.Content.Close()
	archive := tar.NewReader(reply.Content)
	if _, err := archive.Next(); err != nil {
		return nil, err
	}
	accounts, err := io.ReadAll(io.LimitReader(archive, maxAccountsBytes))
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(string(accounts)) {
		if fields := strings.Split(strings.TrimSpace(line), ":"); len(fields) >= 4 && (fields[0] == account || fields[2] == account) {
			return fields, nil
		}
	}
	return nil, nil
}
