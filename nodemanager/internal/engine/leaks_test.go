package engine_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

func TestASandboxHasItsOwnNamesAndVariables(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		pod := f.pod(t, f.env.Busybox(t), `echo names=$(grep -v '^#' /etc/hosts | cut -f2- | tr ' ' '\n' | grep -v ^ip6- | sort -u)
			echo others=$(grep -sv '^#\|^$\|^nameserver 127.0.0.1$\|^options ndots' /etc/resolv.conf)
			echo variables=$(tr '\0' '\n' </proc/1/environ | cut -d= -f1 | grep -v ^container$ | sort)
			echo 127.0.0.9 added >>/etc/hosts && hostname -i && tail -1 /etc/hosts`)
		wantLines(t, f.run(t, pod), "names=box localhost", "others=", "variables=A HOME HOSTNAME PATH",
			"127.0.0.1", "127.0.0.9 added")
	})
}

// Red Hat's mounts.conf gives every container the host's subscription, and containers.conf can add variables.
func TestPodmansDefaultsGiveASandboxNothingOfTheHost(t *testing.T) {
	dir := t.TempDir()
	for name, content := range map[string]string{
		"subscription/key.pem": "a key",
		"mounts.conf":          dir + "/subscription:/run/secrets\n",
		"containers.conf":      "[containers]\nenv = ['https_proxy=http://ann:password@proxy.invalid']\n",
	} {
		expect.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755))
		expect.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
	}
	private := testenv.PrivatePodmanWith(t, dir,
		[]string{"CONTAINERS_CONF=" + dir + "/containers.conf"}, "--default-mounts-file", dir+"/mounts.conf")
	private.Setenv(t)
	connected := expect.Value(connect(t.Context(), "podman", t.TempDir()))(t)
	defer connected.Close()
	f := fixture{Engine: connected, env: private.Engine, node: unique()}

	pod := f.pod(t, f.env.BusyboxWith(t, "ENV TERM=vt100"), "echo secrets=$(ls /run/secrets) proxy=$https_proxy $TERM $A")
	expect.Equal(t, "what a sandbox sees", strings.TrimSuffix(f.run(t, pod), finished), "secrets= proxy= vt100 1\n")
}
