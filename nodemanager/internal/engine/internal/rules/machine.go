package rules

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	// SharedMemoryPath is where programs look for shared memory. Engines give it only 64 MiB.
	SharedMemoryPath = "/dev/shm"
	// LabelUser holds the sandbox's user if its container starts as another, and is otherwise empty.
	LabelUser = "cynode.user"

	// minSpareMB holds the guest with all the output that it keeps, and a shell to delete files with.
	minSpareMB = 48
)

// keyQuotaError matches the words of both crun and runc.
var keyQuotaError = regexp.MustCompile(`(?i)keyring.*disk quota exceeded`)

// SharedMemoryOptions returns the options of the tmpfs at SharedMemoryPath, or nil to leave it to the engine.
// Its files count as the sandbox's memory, and killing commands does not free them. So it is full while there is
// still memory to spare, or the kernel would go on to kill the guest.
func SharedMemoryOptions(spec engine.SandboxSpec) []string {
	memory := spec.Limits.MemoryMB
	if memory == 0 || spec.IsMounted(SharedMemoryPath) {
		return nil
	}
	spare := min(max(minSpareMB, memory/16), memory/2)
	return []string{"rw", "exec", "nosuid", "nodev", "mode=1777", fmt.Sprintf("size=%dm", memory-spare)}
}

// Sysctls lets every user listen on any port, and lets the groups up to lastGID ping, with no capability. Both
// settings belong to the network namespace, so a pod on the host's network keeps the host's.
func Sysctls(pod engine.PodSpec, lastGID int) map[string]string {
	if pod.HostNetwork {
		return nil
	}
	return map[string]string{
		"net.ipv4.ip_unprivileged_port_start": "0",
		"net.ipv4.ping_group_range":           fmt.Sprint("0 ", lastMappedGID(lastGID)),
	}
}

// lastMappedGID lowers a group to one that this machine has. Inside a user namespace, such as that of an LXC
// container, the kernel refuses any other, and no sandbox could start.
func lastMappedGID(most int) (last int) {
	table, err := os.ReadFile("/proc/self/gid_map")
	if err != nil { // the kernel has no user namespaces
		return most
	}
	for line := range strings.Lines(string(table)) {
		var first, outside, count int
		if _, err := fmt.Sscan(line, &first, &outside, &count); err == nil && first <= most {
			last = max(last, min(first+count-1, most))
		}
	}
	return last
}

// UserLabel returns the value of LabelUser. It is set even when empty, since a fork would inherit its origin's.
func UserLabel(spec engine.SandboxSpec) string {
	if spec.StartsAs() == spec.RunsAs() {
		return ""
	}
	return spec.RunsAs()
}

// Explain adds to the failure of a pod's start what neither engine has a code for: engine.ErrUnknownUser, or that
// the "disk quota" in the message is that of kernel keys.
func Explain(err error) error {
	if err != nil && keyQuotaError.MatchString(err.Error()) {
		return fmt.Errorf("the node's user has no kernel keys left; raise the sysctls kernel.keys.maxkeys and "+
			"kernel.keys.maxbytes: %w", err)
	}
	for _, words := range []string{"unable to find user", "unable to find group", "determining run "} {
		if err != nil && strings.Contains(err.Error(), words) {
			return fmt.Errorf("%w: %w", engine.ErrUnknownUser, err)
		}
	}
	return err
}
