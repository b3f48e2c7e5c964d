package rules

import (
	"archive/tar"
	"bytes"
	"path"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// MustGiveWorkdir reports whether the image's user has to be made the owner of the workdir. A workdir inside a
// mount belongs to the host and is left alone.
func MustGiveWorkdir(spec engine.SandboxSpec) bool {
	workdir := path.Clean(spec.Workdir)
	if IsRoot(spec.Image.User) || spec.Workdir == "" || workdir == "/" || workdir == path.Clean(spec.Image.Workdir) {
		return false
	}
	for _, mount := range spec.Mounts {
		if strings.HasPrefix(workdir+"/", path.Clean(mount.Target)+"/") {
			return false
		}
	}
	return true
}

// FolderArchive returns a tar that, unpacked at the root, makes folder or changes its owner.
func FolderArchive(folder string, uid, gid int) (*bytes.Buffer, error) {
	var archive bytes.Buffer
	w := tar.NewWriter(&archive)
	err := w.WriteHeader(&tar.Header{
		Typeflag: tar.TypeDir,
		Name:     strings.TrimPrefix(path.Clean(folder), "/") + "/",
		Mode:     0o755,
		Uid:      uid,
		Gid:      gid,
		ModTime:  time.Now(),
	})
	if err != nil {
		return nil, err
	}
	return &archive, w.Close()
}
