//go:build field

package machine

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func programsCountTheSandboxsCores(t *testing.T, f fleet) {
	const count = `echo $(nproc; getconf _NPROCESSORS_ONLN; node -p 'os.availableParallelism()'
		python3 -c 'import os; print(os.cpu_count(), len(os.sched_getaffinity(0)))')`
	for limit, cores := range map[float64]int{1: 1, 1.5: min(2, runtime.NumCPU())} {
		box := f.create(t, specs.CreateRequest{Image: f.engine.Debian(t), CPUCores: limit})
		prints(t, box, "", count, fmt.Sprint(cores, cores, cores, cores, cores))
		expect.Contains(t, box.Try(t, "sudo -n id").Stderr, "no new privileges")
	}
}

func sudoWorksUnderAllowRoot(t *testing.T, f fleet) {
	box := f.create(t, specs.CreateRequest{Image: f.engine.Debian(t), AllowRoot: true, MemoryMB: 128, DiskMB: 32})
	prints(t, box, "", "sudo -n id -u; sudo -u postgres whoami; sudo su - user -c 'echo $HOME >/dev/stdout'",
		"0\npostgres\n/home/user")
	prints(t, box, "", "sudo sh <<'END'\n"+powers+"\nEND", "0fb 0fb 0fb 000 0")
	hog := box.Try(t, "sudo dd if=/dev/zero of=/dev/null bs=200M count=1")
	expect.Equal(t, "outgrowing memory_mb", hog.Status, specs.StatusOOMKilled)

	// With this option, sudo resets all limits as it does in Debian 12 and Ubuntu.
	for _, change := range []string{"", "s/pam_limits.so/& set_all/"} {
		box.Sh(t, "sudo sed -i '"+change+"' /etc/pam.d/sudo; sudo setsid -f sleep 500")
		const daemon = "sudo setsid -f sh -c 'touch /started; exec sleep 600'; "
		running := box.Background(t, daemon+"sudo sleep 600")
		box.Sh(t, "until [ -e /started ]; do sleep 0.1; done; sudo rm /started")
		kill := specs.KillRequest{SandboxID: box.SandboxID, ExecID: running, Signal: "KILL"}
		expect.Value(f.Kill(t.Context(), kill))(t)
		late := box.Exec(t, specs.ExecRequest{Command: daemon + "sudo sleep 600", TimeoutSeconds: 1})
		expect.Equal(t, "a timeout", late.Status, specs.StatusTimedOut)
		prints(t, box, "", "ps -C sleep -o args=; sudo pkill sleep; sudo rm -f /started", "sleep 500")

		for _, filler := range []string{"sudo cp /dev/zero /big", "sudo setsid -f cp /dev/zero /big; sleep 600"} {
			expect.Equal(t, filler, box.Try(t, filler).Status, specs.StatusDiskFull)
			box.Sh(t, "sudo rm /big")
		}
	}
}

func aTerminalBelongsToItsUser(t *testing.T, f fleet) {
	box := f.create(t, specs.CreateRequest{Image: f.engine.Debian(t), AllowRoot: true})
	for user, want := range map[string]string{"": "user\r\n", "postgres": "postgres\r\n"} {
		var screen []byte
		req := specs.TerminalRequest{SandboxID: box.SandboxID, Command: "stat -c %U $(tty) >/dev/tty", User: user}
		expect.NoError(t, f.service.Terminal(t.Context(), req, nil, func(event specs.ExecEvent) error {
			screen = append(screen, event.Data...)
			return nil
		}))
		expect.Equal(t, "the owner", string(screen), want)
	}
	// On a terminal, sudo moves its command to a new session.
	late := box.Exec(t, specs.ExecRequest{Command: "sudo sh -c 'whoami; sleep 600'", TTY: true, TimeoutSeconds: 2})
	late = expect.Value(f.Wait(t.Context(), specs.WaitRequest{SandboxID: box.SandboxID, ExecID: late.ExecID}))(t)
	expect.Equal(t, "a timeout", late.Status, specs.StatusTimedOut)
	expect.Contains(t, late.Stdout, "root")
	prints(t, box, "", "pgrep -u root || echo none", "none")
}

func commonSystemCallsWork(t *testing.T, f fleet) {
	box := f.create(t, specs.CreateRequest{Image: f.engine.Debian(t), User: "4321"})
	prints(t, box, "", `python3 -c '
import ctypes, getpass, multiprocessing, os, socket
multiprocessing.Semaphore()
queue = ctypes.CDLL(None).mq_open(b"/queue", os.O_CREAT | os.O_RDWR, 0o600, None)
addresses = sorted({found[4][0] for found in socket.getaddrinfo("localhost", 80)})
print(getpass.getuser(), queue > 0, socket.gethostbyaddr("127.0.0.1")[0], *addresses)'`,
		"4321 True localhost 127.0.0.1 ::1")
	prints(t, box, "", "git config --global user.name Me && git config user.name", "Me")
	expect.Contains(t, box.Sh(t, "gdb -batch -ex run /bin/true"), "exited normally")
}

// pingFiles returns the path of a tar. It has Debian 13's ping, with the capability that Debian 12 gives it.
func pingFiles(t *testing.T, f fleet) string {
	const netRaw = "\x01\x00\x00\x02\x00\x20\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"
	debian := f.create(t, specs.CreateRequest{Image: f.engine.Debian(t)})
	debian.Sh(t, `tar -chf files.tar /usr/bin/ping $(ldd /usr/bin/ping | grep -o '/[^ ]*')`)
	packed := specs.PathRequest{SandboxID: debian.SandboxID, Path: "files.tar"}
	files := expect.Value(f.service.Download(t.Context(), packed))(t)
	defer files.Close()
	var archive bytes.Buffer
	from, to := tar.NewReader(files), tar.NewWriter(&archive)
	for header, err := from.Next(); !errors.Is(err, io.EOF); header, err = from.Next() {
		expect.NoError(t, err)
		if header.Format = tar.FormatPAX; header.Name == "usr/bin/ping" {
			header.PAXRecords = map[string]string{"SCHILY.xattr.security.capability": netRaw}
		}
		expect.NoError(t, to.WriteHeader(header))
		expect.Value(io.Copy(to, from))(t)
	}
	expect.NoError(t, to.Close())
	return rig.WriteFile(t, filepath.Join(t.TempDir(), "tar"), archive.String())
}

func pingWithAFileCapabilityPings(t *testing.T, f fleet) { checkPing(t, f, pingFiles(t, f)) }

func checkPing(t *testing.T, f fleet, files string) {
	image := f.engine.Import(t, "ping", files)
	for _, req := range []specs.CreateRequest{{}, {User: "10001:10001"}, {User: "10001", AllowRoot: true}} {
		req.Image = image
		result := f.create(t, req).Exec(t, specs.ExecRequest{Argv: []string{"ping", "-c1", "localhost"}})
		expect.Contains(t, result.Stdout+result.Stderr, "1 received")
	}
}
