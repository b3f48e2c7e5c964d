package podman

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// Podman 4 copies the host's /etc/hosts into every container, whatever the request says. So each sandbox gets a
// file of its own there. Its root may write that file, and the node never reads it.
const hostsPath = "/etc/hosts"

// needsHostsFile is false on the host's network, where the host's names are wanted.
func needsHostsFile(pod engine.PodSpec) bool {
	return !pod.HostNetwork && !pod.Sandbox.IsMounted(hostsPath)
}

func (p *podman) hostsFile(pod string) string { return filepath.Join(p.hostsDir, pod) }

func (p *podman) writeHostsFile(pod engine.PodSpec) step {
	return func(context.Context) error {
		// The first name of an address is the one that it resolves to.
		content := "127.0.0.1\tlocalhost\n::1\tlocalhost ip6-localhost ip6-loopback\n"
		if pod.Hostname != "" {
			content += "127.0.0.1\t" + pod.Hostname + "\n"
		}
		if err := os.MkdirAll(p.hostsDir, 0o700); err != nil {
			return err
		}
		path := p.hostsFile(pod.Name)
		return errors.Join(os.WriteFile(path, []byte(content), 0o644), os.Chmod(path, 0o644)) // whatever the umask
	}
}

func (p *podman) removeHostsFile(pod string) error {
	if err := os.Remove(p.hostsFile(pod)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
