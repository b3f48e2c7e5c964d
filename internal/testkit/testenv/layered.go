package testenv

import (
	"archive/tar"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"syscall"
	"testing"

	"github.com/opencontainers/go-digest"
	ocispec "github.com/opencontainers/image-spec/specs-go/v1"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// AwkwardValue is the variable AWKWARD of the image Deepest. A Dockerfile cannot express it.
const AwkwardValue = "a \"b\" $c \\\nd"

// Deepest returns Busybox in as many layers as the engine can start: 128 on Podman, 125 on Docker. It has USER app,
// WORKDIR /home/app, VOLUME /data and ENV AWKWARD. The user's folder holds the files kept, doomed, folder/doomed and
// ballast, of 4 MB. /capable belongs to 77:88, and has a file capability and the attribute user.note.
func (e Engine) Deepest(t testing.TB) string {
	t.Helper()
	depth := 128
	if e.Name == "docker" {
		depth = 125
	}
	var layers [][]byte
	for i := range depth - 2 {
		// The small layers come first, because the vfs storage driver copies all that lies below each layer.
		layer := buildRoot(func(r *rootfs) { r.file("layer", 0o644, fmt.Append(nil, i)) })
		layers = append(layers, expect.Value(layer())(t))
	}
	layers = append(layers, expect.Value(busyboxRoot())(t), expect.Value(homeLayer())(t))
	image := ocispec.Image{
		Platform: ocispec.Platform{OS: "linux", Architecture: runtime.GOARCH},
		RootFS:   ocispec.RootFS{Type: "layers"},
		History:  make([]ocispec.History, depth),
		Config: ocispec.ImageConfig{
			User:       "app",
			WorkingDir: "/home/app",
			Env:        []string{"PATH=/bin", "AWKWARD=" + AwkwardValue},
			Volumes:    map[string]struct{}{"/data": {}},
		},
	}
	for _, layer := range layers {
		image.RootFS.DiffIDs = append(image.RootFS.DiffIDs, digest.Digest(digestOf(layer)))
	}
	return e.loadOnce(t, "deepest", expect.Value(json.Marshal(image))(t), layers)
}

var homeLayer = buildRoot(func(r *rootfs) {
	put := func(header tar.Header, size int) {
		header.Size = int64(size)
		r.add(header)
		_, err := r.tar.Write(make([]byte, size))
		r.note(err)
	}
	for _, name := range []string{"home/app", "home/app/folder"} {
		put(tar.Header{Typeflag: tar.TypeDir, Name: name + "/", Mode: 0o755, Uid: 1234, Gid: 2345}, 0)
		r.folders[name] = true
	}
	for _, name := range []string{"kept", "doomed", "folder/doomed"} {
		put(tar.Header{Name: "home/app/" + name, Mode: 0o644, Uid: 1234, Gid: 2345}, 1)
	}
	put(tar.Header{Name: "home/app/ballast", Mode: 0o644, Uid: 1234, Gid: 2345}, 4_000_000)
	const permitNetRaw = "\x00\x00\x00\x02\x00\x20\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"
	put(tar.Header{Name: "capable", Mode: 0o4751, Uid: 77, Gid: 88, PAXRecords: map[string]string{
		"SCHILY.xattr.security.capability": permitNetRaw,
		"SCHILY.xattr.user.note":           "kept",
	}}, 1)
})

// loadOnce loads an image from its configuration and layers, unless the engine has it.
func (e Engine) loadOnce(t testing.TB, name string, config []byte, layers [][]byte) string {
	t.Helper()
	version := digest.Digest(digestOf(config)).Encoded()[:12]
	ref := "localhost/cynode-test/" + name + ":" + version
	lock := expect.Value(os.Create(servicePath("image-" + e.Name + "-" + version + ".lock")))(t)
	defer lock.Close()
	expect.NoError(t, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	if _, err := e.run(nil, "image", "inspect", ref); err == nil {
		return ref
	}
	archive := buildRoot(func(r *rootfs) {
		var files []string
		for i, layer := range layers {
			files = append(files, fmt.Sprint(i, ".tar"))
			r.file(files[i], 0o644, layer)
		}
		r.file("config.json", 0o644, config)
		listed := expect.Value(json.Marshal(files))(t)
		r.file("manifest.json", 0o644, fmt.Appendf(nil, `[{"Config":"config.json","RepoTags":[%q],"Layers":%s}]`, ref, listed))
	})
	expect.Value(e.run(bytes.NewReader(expect.Value(archive())(t)), "load", "--quiet"))(t)
	return ref
}
