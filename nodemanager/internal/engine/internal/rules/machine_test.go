package rules

import (
	"errors"
	"math"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// In an unprivileged LXC container the engine runs as root, but has only some of the groups.
func TestTheKernelTakesThePingRangeInsideAUserNamespace(t *testing.T) {
	const inside = "CYNODE_TEST_IN_USER_NAMESPACE"
	if os.Getenv(inside) != "" {
		groups := Sysctls(engine.PodSpec{}, math.MaxInt32)["net.ipv4.ping_group_range"]
		expect.NoError(t, os.WriteFile("/proc/sys/net/ipv4/ping_group_range", []byte(groups), 0))
		expect.Equal(t, "the groups", groups, "0 65535")
		return
	}
	again := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	again.Env = append(os.Environ(), inside+"=1")
	again.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{Size: 65536}},
		GidMappings: []syscall.SysProcIDMap{{Size: 1}, {ContainerID: 1, HostID: 100_000, Size: 65535}},
	}
	if output, err := again.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

func TestOnlyTheQuotaOfKeysIsExplainedAsThat(t *testing.T) {
	for message, explained := range map[string]bool{
		"crun: create keyring `4107`: Disk quota exceeded: OCI runtime error":                     true,
		"runc: unable to join session keyring: unable to create session key: disk quota exceeded": true,
		"mkdir /var/lib/containers/storage/overlay/1: disk quota exceeded":                        false,
	} {
		got := Explain(errors.New(message)).Error()
		expect.Equal(t, got, strings.Contains(got, "kernel.keys.maxkeys"), explained)
	}
}
