package podman

import (
	"encoding/json"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestUnenforced(t *testing.T) {
	const rootless = `"security": {"rootless": true, "seccompEnabled": true}, "cgroupControllers": ["memory", "pids"], `
	for host, want := range map[string]string{
		rootless + `"cgroupVersion": "v2", "cgroupManager": "systemd"`:          "cpu",
		rootless + `"cgroupVersion": "v2", "cgroupManager": "cgroupfs"`:         "cpu memory pids",
		rootless + `"cgroupVersion": "v1", "cgroupManager": "systemd"`:          "cpu memory pids",
		`"cgroupVersion": "v2", "cgroupControllers": ["cpu", "memory", "pids"]`: "seccomp",
	} {
		var system systemInfo
		expect.NoError(t, json.Unmarshal([]byte(`{"host": {`+host+`}}`), &system))
		if got := strings.Join(system.unenforced(), " "); got != want {
			t.Errorf("%s: got %q, want %q", host, got, want)
		}
	}
}

func TestARootlessUserHasTheControllersThatSystemdDelegates(t *testing.T) {
	const file = "sys/fs/cgroup/user.slice/user-1000.slice/user@1000.service/cgroup.controllers"
	for _, c := range []struct{ reported, delegated, unenforced string }{
		{`"memory", "pids"`, "cpu memory pids\n", ""},       // from a desktop's terminal
		{`"cpu", "memory", "pids"`, "memory pids\n", "cpu"}, // over SSH, with an older systemd
		{`"memory", "pids"`, "", "cpu"},                     // with no such file
	} {
		var system systemInfo
		expect.NoError(t, json.Unmarshal([]byte(`{"host": {"security": {"rootless": true, "seccompEnabled": true},
			"cgroupVersion": "v2", "cgroupManager": "systemd", "cgroupControllers": [`+c.reported+`]}}`), &system))
		root := fstest.MapFS{}
		if c.delegated != "" {
			root[file] = &fstest.MapFile{Data: []byte(c.delegated)}
		}
		info := system.host(unix.Ucred{Pid: 1, Uid: 1000}, root).info
		expect.Equal(t, "unenforced with "+c.delegated, strings.Join(info.Unenforced, " "), c.unenforced)
	}
}
