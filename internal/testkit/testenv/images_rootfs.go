package testenv

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"regexp"
	"strings"
	"sync"
)

const busybox = "/bin/busybox"

var (
	busyboxRoot = buildRoot(func(r *rootfs) {
		r.addBase()
		r.link("bin/sh", "busybox")
	})
	glibcRoot = buildRoot(func(r *rootfs) {
		r.addBase()
		r.copy("bin/sh", "/bin/dash")
		for _, library := range regexp.MustCompile(`/\S+`).FindAllString(r.output("ldd", "/bin/dash"), -1) {
			r.copy(library[1:], library)
		}
	})
	shelllessRoot = buildRoot(func(r *rootfs) {
		r.copy("bin/echo", busybox)
		r.copy("bin/cat", busybox)
	})
)

// rootfs writes a tar that depends only on its files' content, and keeps its errors for the end.
type rootfs struct {
	tar     *tar.Writer
	folders map[string]bool
	err     error
}

func buildRoot(fill func(*rootfs)) func() ([]byte, error) {
	return sync.OnceValues(func() ([]byte, error) {
		var archive bytes.Buffer
		r := &rootfs{tar: tar.NewWriter(&archive), folders: map[string]bool{".": true}}
		fill(r)
		r.note(r.tar.Close())
		if r.err != nil {
			return nil, fmt.Errorf("build a test image (is busybox-static installed?): %w", r.err)
		}
		return archive.Bytes(), nil
	})
}

// addBase adds all but the shell.
func (r *rootfs) addBase() {
	r.folder("tmp", 0o1777)
	r.folder("root", 0o700)
	r.folder("app", 0o755)
	r.file("etc/passwd", 0o644, []byte("root:x:0:0::/root:/bin/sh\napp:x:1234:2345::/tmp:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n"))
	r.file("etc/group", 0o644, []byte("root:x:0:\napp:x:2345:\nnogroup:x:65534:\n"))
	r.copy("bin/busybox", busybox)
	for applet := range strings.FieldsSeq(r.output(busybox, "--list")) {
		if applet != "sh" && applet != "busybox" {
			r.link("bin/"+applet, "busybox")
		}
	}
	r.link("usr/bin/env", "../../bin/busybox")
}

func (r *rootfs) note(err error) { r.err = errors.Join(r.err, err) }

func (r *rootfs) output(program string, args ...string) string {
	out, err := exec.Command(program, args...).Output()
	r.note(err)
	return string(out)
}

func (r *rootfs) add(header tar.Header) {
	r.folder(path.Dir(path.Clean(header.Name)), 0o755)
	r.note(r.tar.WriteHeader(&header))
}

func (r *rootfs) folder(name string, mode int64) {
	if !r.folders[name] {
		r.folders[name] = true
		r.add(tar.Header{Typeflag: tar.TypeDir, Name: name + "/", Mode: mode})
	}
}

func (r *rootfs) link(name, target string) {
	r.add(tar.Header{Typeflag: tar.TypeSymlink, Name: name, Linkname: target, Mode: 0o777})
}

func (r *rootfs) file(name string, mode int64, content []byte) {
	r.add(tar.Header{Typeflag: tar.TypeReg, Name: name, Mode: mode, Size: int64(len(content))})
	_, err := r.tar.Write(content)
	r.note(err)
}

func (r *rootfs) copy(name, source string) {
	content, err := os.ReadFile(source)
	r.note(err)
	r.file(name, 0o755, content)
}
