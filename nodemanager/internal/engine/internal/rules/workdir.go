package rules

import (
	"archive/tar"
	"path"
	"strings"
	"time"
)

// FolderHeader returns the entry of a tar that, unpacked at the root, makes folder or changes its owner.
func FolderHeader(folder string, uid, gid int) *tar.Header {
	return &tar.Header{
		Typeflag: tar.TypeDir,
		Name:     strings.TrimPrefix(path.Clean(folder), "/") + "/",
		Mode:     0o755,
		Uid:      uid,
		Gid:      gid,
		ModTime:  time.Now(),
	}
}
