package podman

import (
	"fmt"
	"testing"
	"testing/fstest"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestEachDefaultMountIsCoveredOrReported(t *testing.T) {
	mounts := readDefaultMounts(fstest.MapFS{
		"usr/share/containers/mounts.conf": {Data: []byte("/etc/pki:/run/secrets/overridden\n")},
		"etc/containers/mounts.conf": {Data: []byte(
			"# a comment\n/etc/pki:/run/secrets/pki\n/etc/SUSEConnect:/run/secrets/id\n/etc/SUSEConnect\n/absent:/a\n")},
		"etc/pki/key.pem": {},
		"etc/SUSEConnect": {},
	}, false)
	covered := func(h host, own ...engine.Mount) (text string) {
		for _, cover := range h.secretCovers(own) {
			text += cover.Source + ":" + cover.Destination + " "
		}
		return text
	}
	suse := host{defaultMounts: mounts}
	expect.Equal(t, "the covers", covered(suse), "tmpfs:/run/secrets /dev/null:/run/secrets/id tmpfs:/run/secrets/pki ")
	expect.Equal(t, "beside a job's mount", covered(suse, engine.Mount{Target: "/run/secrets/pki/"}),
		"tmpfs:/run/secrets /dev/null:/run/secrets/id ")
	expect.Equal(t, "inside a job's mount", covered(host{}, engine.Mount{Target: "/run"}), "")
	expect.Equal(t, "the caveats", fmt.Sprint(mountCaveats(mounts)), "[{Podman copies the host's /etc/SUSEConnect into "+
		"every sandbox If it is private, remove its line from /etc/containers/mounts.conf.}]")
}
