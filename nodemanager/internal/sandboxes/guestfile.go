package sandboxes

import (
	"archive/tar"
	"bytes"
	"context"
	"crypto/sha256"
	"debug/elf"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"

	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	guestName = "cynode-guest"
	// SidecarRepository holds the images that nodes make from the guest.
	SidecarRepository = "localhost/cynode-sidecar"
)

// GuestFile is the guest program, copied to where pods can mount it. The copy is named
// for its content, so an upgrade never changes what a running pod has.
type GuestFile struct {
	path, version string

	importing sync.Mutex
	imported  bool
}

// Path returns where the copy is.
func (g *GuestFile) Path() string { return g.path }

// FindGuest looks beside this program, then on PATH.
func FindGuest() (string, error) {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), guestName)); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath(guestName)
	if err != nil {
		return "", fmt.Errorf("%s is neither beside cynode nor on PATH; install both, as `make install` and `go install ./cmd/...` do", guestName)
	}
	return path, nil
}

// StageGuest copies the guest program into dir, and removes older copies.
func StageGuest(dir string) (*GuestFile, error) {
	source, err := FindGuest()
	if err != nil {
		return nil, err
	}
	program, err := os.ReadFile(source)
	if err != nil {
		return nil, err
	}
	header, err := elf.NewFile(bytes.NewReader(program))
	if err != nil || slices.ContainsFunc(header.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		return nil, fmt.Errorf("%s is not a static program, so it cannot start in every image; build it without -race or -buildmode=pie", source)
	}
	sum := sha256.Sum256(program)
	staged := &GuestFile{version: hex.EncodeToString(sum[:8])}
	staged.path = filepath.Join(dir, guestName+"-"+staged.version)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// A running pod's mount keeps its own copy alive.
	older, _ := filepath.Glob(filepath.Join(dir, guestName+"-*"))
	for _, path := range older {
		if path != staged.path {
			_ = os.Remove(path)
		}
	}
	if _, err := os.Stat(staged.path); err == nil {
		return staged, nil
	}
	return staged, statefile.Write(staged.path, program, 0o755)
}

// sidecarImage returns an image that holds only the guest, making it if the engine lacks it.
func (g *GuestFile) sidecarImage(ctx context.Context, store engine.Images) (string, error) {
	name := SidecarRepository + ":" + g.version
	g.importing.Lock()
	defer g.importing.Unlock()
	if g.imported {
		return name, nil
	}
	_, err := store.InspectImage(ctx, name)
	if errors.Is(err, engine.ErrNotFound) {
		var program []byte
		if program, err = os.ReadFile(g.path); err != nil {
			return "", err
		}
		var rootfs bytes.Buffer
		archive := tar.NewWriter(&rootfs)
		_ = archive.WriteHeader(&tar.Header{Name: guestName, Mode: 0o755, Size: int64(len(program))}) // Close reports any failure
		_, _ = archive.Write(program)
		if err = archive.Close(); err == nil {
			err = store.ImportImage(ctx, name, &rootfs)
		}
	}
	g.imported = err == nil
	return name, err
}

// recheckImage makes the next pod check that the image is still there.
func (g *GuestFile) recheckImage() {
	g.importing.Lock()
	defer g.importing.Unlock()
	g.imported = false
}
