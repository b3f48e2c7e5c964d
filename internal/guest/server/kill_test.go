package server

import (
	"syscall"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// denySignalsTo has the kernel refuse this process every kill of one process and its group, as AppArmor does.
func denySignalsTo(t *testing.T, pid int) {
	const load, equals = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
	const number, firstArgument = 0, 16
	filter := []unix.SockFilter{
		{Code: load, K: number}, {Code: equals, K: unix.SYS_KILL, Jf: 4},
		{Code: load, K: firstArgument}, {Code: equals, K: uint32(pid), Jt: 1}, {Code: equals, K: uint32(-pid), Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EACCES)},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	_, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC,
		uintptr(unsafe.Pointer(&program)))
	expect.Equal(t, "the filter's error", errno, 0)
}

func TestAKillThatIsRefusedIsReported(t *testing.T) {
	s, client := connected(t)
	var logged []string
	client.OnFailedKill = func(reason string) { logged = append(logged, reason) }
	start := wire.Request{Op: wire.OpExec, ExecID: "it", Argv: []string{"cat"}, StdinOpen: true, MaxCommands: 1}
	expect.Value(client.Output(t.Context(), start, nil))(t)
	cmd := expect.Value(s.commands.find("it"))(t)
	denySignalsTo(t, cmd.tree.leader)
	defer func() {
		expect.Value(client.WriteStdin(t.Context(), wire.OpStdin, specs.StdinRequest{ExecID: "it", Close: true}))(t)
		<-cmd.ended
	}()

	s.commands.kill(cmd, syscall.SIGKILL, true) // as its timer does
	out := expect.Value(client.Output(t.Context(), wire.Request{Op: wire.OpWait, ExecID: "it", Limit: 1000}, nil))(t)
	expect.Equal(t, "the status", out.Status, specs.StatusRunning)
	expect.Contains(t, string(out.Streams[wire.Stderr]), "cynode: ", "SIGKILL", "permission denied")
	expect.Equal(t, "lines in the node's log", len(logged), 1)

	_, err := client.Kill(t.Context(), "it", int(syscall.SIGTERM), time.Minute)
	expect.Refused(t, err, specs.CodePermissionDenied, "SIGTERM", "permission denied")
	expect.Equal(t, "lines in the node's log", len(logged), 2)
}
