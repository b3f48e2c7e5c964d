package server

import (
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestAMoveAcrossFileSystemsKeepsWhatMvKeeps(t *testing.T) {
	s, client := connected(t)
	other := expect.Value(os.MkdirTemp("/dev/shm", "move"))(t)
	t.Cleanup(func() { _ = os.RemoveAll(other) })
	sh(t, client, `mkdir -p d/in; cd d; echo x > in/f; ln in/f same; ln -s in/f link; mkfifo pipe; truncate -s 64M holes
		chown -h 12:34 in in/f link; chmod 4750 in/f; chmod 575 in; touch -h -d 2020-01-02 in/f link pipe holes in .`)
	expect.NoError(t, unix.Setxattr(s.workdir+"/d/in/f", "user.note", []byte("kept"), 0))
	const describe = `; find . -printf '%p %y %m %U:%G %TF %l\n' | sort; stat -c '%h %s' same holes; cat same`
	before := sh(t, client, "cd d"+describe)
	expect.Value(client.Change(t.Context(), wire.Request{Op: wire.OpMove, Path: "d", Destination: other + "/d"}))(t)
	expect.Equal(t, "the tree", sh(t, client, "test ! -e d; cd "+other+"/d"+describe), before)
	expect.Equal(t, "blocks of a sparse file", sh(t, client, "stat -c %b "+other+"/d/holes"), "0")
	// tmpfs has had such attributes only since Linux 6.6.
	if unix.Setxattr(other, "user.note", nil, 0) == nil {
		expect.Equal(t, "attribute", attributeOf(t, other+"/d/same", "user.note"), "kept")
	}
}

func TestAMoveOntoTheSameFileIsRefused(t *testing.T) {
	_, client := connected(t)
	sh(t, client, "echo data > f; ln -s f link; ln f same")
	for _, path := range []string{"link", "same"} {
		err := expect.ErrOf(client.Change(t.Context(), wire.Request{Op: wire.OpMove, Path: path, Destination: "f"}))
		expect.Refused(t, err, specs.CodeInvalidArgument, "same file")
	}
	expect.Equal(t, "content", sh(t, client, "cat f"), "data")
}

func TestChmodOpensAndClosesAWholeTree(t *testing.T) {
	s, client := connected(t)
	sh(t, client,
		"mkdir -p d/in; touch d/in/f outside; ln -s ../outside d/link; chown -R 65534 d outside; chmod 644 outside")
	for _, mode := range []uint32{0, 0o750} {
		chmod := wire.Request{Op: wire.OpChmod, Path: "d", Mode: &mode, Recursive: true}
		expect.NoError(t, serveAsNobody(t, s, chmod, ""))
		expect.Equal(t, "modes", sh(t, client, "stat -c %a d d/in d/in/f outside"),
			fmt.Sprintf("%[1]o %[1]o %[1]o 644", mode))
	}
}

func TestAGlobWithATrailingSlashListsFolders(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "mkdir d; touch f")
	entries, _, err := client.List(t.Context(), "", "*/", 10)
	expect.NoError(t, err)
	expect.Equal(t, "entries", fmt.Sprint(len(entries), " ", string(entries[0].Path)), "1 "+s.workdir+"/d")
}

func TestAMoveIntoItselfMakesNoFolders(t *testing.T) {
	_, client := connected(t)
	sh(t, client, "mkdir d")
	_, err := client.Change(t.Context(), wire.Request{Op: wire.OpMove, Path: "d", Destination: "d/new/d"})
	expect.Refused(t, err, specs.CodeInvalidArgument, "into itself")
	expect.Equal(t, "what is in it", sh(t, client, "ls -A d"), "")
}
