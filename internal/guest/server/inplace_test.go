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
	sh(t, client, "echo old | tee short > holes; truncate -s 1200K holes; ln short a; ln holes b")
	const describe = "md5sum short holes; stat -c %a short holes"
	before := sh(t, client, describe)
	for _, path := range []string{"short", "holes"} {
		content := strings.NewReader(strings.Repeat("x", 1200<<10)) // it fits once, but not twice
		_, err := client.Write(t.Context(), wire.Request{Path: path, Mode: new(uint32(0o700))}, content)
		expect.Refused(t, err, specs.CodeResourceLimit, "no space")
	}
	expect.Equal(t, "the files", sh(t, client, describe), before)
}

func TestAChangeInPlaceKeepsTheSetuidBit(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "echo old > f; ln f same; chown 65534:65534 f")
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
