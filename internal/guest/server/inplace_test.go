package server

import (
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestAWriteInPlaceThatFindsNoRoomChangesNothing(t *testing.T) {
	s, client := connected(t)
	expect.NoError(t, unix.Mount("tmpfs", s.workdir, "tmpfs", 0, "size=2m"))
	t.Cleanup(func() { _ = unix.Unmount(s.workdir, unix.MNT_DETACH) })
	// The user may not change the folder, so its files are written in place.
	sh(t, client, `chmod 755 .; echo old | tee short > holes; truncate -s 1200K holes; chown 65534:65534 short holes
		head -c 1200K /dev/zero > filler`)
	const describe = "md5sum short holes; stat -c %a short holes"
	before := sh(t, client, describe)
	for _, path := range []string{"short", "holes"} {
		write := wire.Request{Op: wire.OpWrite, Path: path, Mode: new(uint32(0o700))}
		err := serveAsNobody(t, s, write, strings.Repeat("x", 1200<<10))
		expect.Refused(t, err, specs.CodeResourceLimit, "no space")
	}
	expect.Equal(t, "the files", sh(t, client, describe), before)
}

func TestAChangeInPlaceKeepsTheSetuidBit(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "chmod 755 .; echo old > f; chown 65534:65534 f")
	for _, step := range []struct {
		name string
		req  wire.Request
	}{
		{"a write with a mode", wire.Request{Op: wire.OpWrite, Path: "f", Mode: new(uint32(0o6755))}},
		{"a write", wire.Request{Op: wire.OpWrite, Path: "f"}},
		{"an edit", wire.Request{Op: wire.OpEdit, Path: "f", Edit: replacing("new", "newer")}},
	} {
		expect.NoError(t, serveAsNobody(t, s, step.req, "new"))
		expect.Equal(t, step.name, sh(t, client, "stat -c %a f; chmod 6755 f"), "6755")
	}
}
