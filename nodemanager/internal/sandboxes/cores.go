package sandboxes

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// The C library counts the CPUs in the file onlinePath, whatever a process's affinity. Python's os.cpu_count and
// getconf ask it. So a sandbox gets the file onlineName from its pod's folder there, which lists its own.
const (
	onlinePath = "/sys/devices/system/cpu/online"
	onlineName = "online"
)

// onlineMount begins with the host's list. There is none where the host lacks the file, or under gVisor, whose /sys
// is its own.
func (m *Manager) onlineMount(p *pod) ([]engine.Mount, error) {
	hosts, missing := os.ReadFile(onlinePath)
	if missing != nil || m.Policy().Local.Sandbox.OCIRuntime != "" {
		return nil, nil //nolint:nilerr // programs then count as they would have
	}
	path := filepath.Join(p.dir, onlineName)
	err := errors.Join(os.WriteFile(path, hosts, 0o644), os.Chmod(path, 0o644)) // whatever the umask
	return []engine.Mount{{Source: path, Target: onlinePath, ReadOnly: true, Relabel: true}}, err
}

// pinnedPod is a pod as the balancer of cores sees it.
type pinnedPod struct {
	*guest.Client
	dir string
}

// Pin also rewrites the pod's list of CPUs: in place, since it is mounted, and so that it is never empty.
func (p pinnedPod) Pin(ctx context.Context, cpus []int) error {
	if err := p.Client.Pin(ctx, cpus); err != nil {
		return err
	}
	file, err := os.OpenFile(filepath.Join(p.dir, onlineName), os.O_WRONLY, 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	length, err := file.WriteString(cpuList(cpus) + "\n")
	if err == nil {
		err = file.Truncate(int64(length))
	}
	return errors.Join(err, file.Close())
}

// cpuList writes ascending CPUs as the kernel does, such as 0-2,5.
func cpuList(cpus []int) string {
	var ranges []string
	for len(cpus) > 0 {
		last := 0
		for last+1 < len(cpus) && cpus[last+1] == cpus[last]+1 {
			last++
		}
		text := strconv.Itoa(cpus[0])
		if last > 0 {
			text += "-" + strconv.Itoa(cpus[last])
		}
		ranges, cpus = append(ranges, text), cpus[last+1:]
	}
	return strings.Join(ranges, ",")
}
