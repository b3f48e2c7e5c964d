package podman

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// secretsPath is where Podman puts a Red Hat or SUSE host's subscription keys, as mounts.conf tells it to. No
// request can turn that off, but Podman leaves out a default mount whose target the request already uses.
const secretsPath = "/run/secrets"

// defaultMount is a line of mounts.conf.
type defaultMount struct {
	file, source, target string
	isFolder             bool
}

func (m defaultMount) isSecret() bool { return strings.HasPrefix(m.target+"/", secretsPath+"/") }

// readDefaultMounts reads the first mounts.conf that exists, as Podman does. It leaves out sources that do not exist.
func readDefaultMounts(root fs.FS, rootless bool) (mounts []defaultMount) {
	files := []string{"/etc/containers/mounts.conf", "/usr/share/containers/mounts.conf"}
	if rootless {
		files = slices.Insert(files, 0, path.Join("/", os.Getenv("HOME"), ".config/containers/mounts.conf"))
	}
	for _, file := range files {
		content, err := fs.ReadFile(root, file[1:])
		if err != nil {
			continue
		}
		for line := range strings.Lines(string(content)) {
			source, target, _ := strings.Cut(strings.TrimSpace(line), ":")
			if !path.IsAbs(source) {
				continue
			}
			if found, err := fs.Stat(root, path.Clean(source)[1:]); err == nil {
				mounts = append(mounts, defaultMount{file, source, path.Clean(cmp.Or(target, source)), found.IsDir()})
			}
		}
		break
	}
	return mounts
}

// secretCovers returns the empty mounts that keep the host's secrets from a container with the given mounts.
func (h host) secretCovers(own []engine.Mount) (covers []mount) {
	isFolder := map[string]bool{}
	// mounts.conf may not be the one that we read, so the usual place is always covered, unless that would hide
	// a part of the job's own mount.
	if !(engine.SandboxSpec{Mounts: own}).IsMounted(secretsPath) {
		isFolder[secretsPath] = true
	}
	for _, m := range h.defaultMounts {
		if m.isSecret() {
			isFolder[m.target] = m.isFolder
		}
	}
	for _, m := range own {
		delete(isFolder, path.Clean(m.Target))
	}
	for target, folder := range isFolder {
		cover := mount{Type: "bind", Source: os.DevNull, Destination: target, Options: []string{"bind", "ro"}}
		if folder {
			// It is small, because its files count as the sandbox's memory.
			cover.Type, cover.Source = "tmpfs", "tmpfs"
			cover.Options = []string{"rw", "nosuid", "nodev", "notmpcopyup", "mode=1777", "size=1m"}
		}
		covers = append(covers, cover)
	}
	slices.SortFunc(covers, func(a, b mount) int { return strings.Compare(a.Destination, b.Destination) })
	return covers
}

// mountCaveats names the default mounts that stay. Covering one could hide a file that the image needs.
func mountCaveats(mounts []defaultMount) (caveats []engine.Caveat) {
	for _, m := range mounts {
		if !m.isSecret() {
			caveats = append(caveats, engine.Caveat{
				Detail: fmt.Sprintf("Podman copies the host's %s into every sandbox", m.source),
				Fix:    fmt.Sprintf("If it is private, remove its line from %s.", m.file),
			})
		}
	}
	return caveats
}
