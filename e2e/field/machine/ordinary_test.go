//go:build field

package machine

import (
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func sharedMemoryFitsWithinMemory(t *testing.T, f fleet) {
	box := f.create(t, specs.CreateRequest{Image: f.engine.NonRoot(t), MemoryMB: 256})
	prints(t, box, "", "head -c 200m /dev/zero >/dev/shm/a && stat -c %s /dev/shm/a", "209715200")
	prints(t, box, "", "cp /bin/busybox /dev/shm/echo && /dev/shm/echo runs", "runs")

	for range 20 { // the guest keeps all the output that it can
		box.Sh(t, "yes | head -c 4m")
	}
	// Killing a command frees none of this memory.
	for _, box := range []rig.Box{box, f.create(t, specs.CreateRequest{MemoryMB: 32})} {
		expect.Contains(t, box.Try(t, "cat /dev/zero >/dev/shm/1").Stderr, "No space left")
		hog := box.Try(t, "dd if=/dev/zero of=/dev/null bs=100M count=1")
		expect.Equal(t, "a command that needs more", hog.Status, specs.StatusOOMKilled)
		prints(t, box, "", "rm /dev/shm/1 && echo lives", "lives")
	}
}

func anyUserListensOnPort80(t *testing.T, f fleet) {
	for _, image := range []string{f.engine.Busybox(t), f.engine.NonRoot(t)} {
		box := f.create(t, specs.CreateRequest{Image: image})
		box.Sh(t, "echo hello >index.html; httpd -p 80")
		prints(t, box, "", "for host in localhost 127.0.0.1 [::1] $(hostname); do wget -qO- http://$host/; done",
			"hello\nhello\nhello\nhello")
	}
}

func aUserHasANameAndAHome(t *testing.T, f fleet) {
	const login = `touch ~/a && echo $(whoami) $USER $LOGNAME $HOME $SHELL $(umask) $(stat -c %a /tmp)`
	for image, want := range map[string]string{
		f.engine.Busybox(t):                                      "root root root /root /bin/sh",
		f.engine.NonRoot(t):                                      "10001 10001 10001 /workspace /bin/sh",
		f.engine.BusyboxWith(t, "USER nobody"):                   "nobody nobody nobody /workspace /bin/sh",
		f.engine.BusyboxWith(t, "USER app", "ENV HOME=/dev/shm"): "app app app /dev/shm /bin/sh",
	} {
		prints(t, f.create(t, specs.CreateRequest{Image: image}), "", login, want+" 0022 1777")
	}
}
