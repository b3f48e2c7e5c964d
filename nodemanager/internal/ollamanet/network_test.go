package ollamanet

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestOnlyASocketOfTheContainersOwnIsDialed(t *testing.T) {
	folder := Folder(t.TempDir() + "/" + strings.Repeat("long", 40))
	expect.NoError(t, folder.Prepare())
	elsewhere := expect.Value(net.Listen("unix", t.TempDir()+"/s"))(t)
	defer elsewhere.Close()
	expect.NoError(t, os.Symlink(elsewhere.Addr().String(), folder.path(inDir, wire.ServiceSocket)))
	expect.Contains(t, fmt.Sprint(expect.ErrOf(folder.Dial(t.Context()))), "is not a socket")

	own := expect.Value(guest.Listen(folder.path(inDir), wire.ServiceSocket))(t)
	defer own.Close()
	expect.NoError(t, expect.Value(folder.Dial(t.Context()))(t).Close())
}
