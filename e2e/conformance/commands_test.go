package conformance

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// count says how many processes run `sleep seconds`. Each case sleeps a number of its own.
func count(t *testing.T, box rig.Box, seconds int) string {
	t.Helper()
	return box.Sh(t, fmt.Sprintf("ps -o args | grep -c '^sleep %d$' || true", seconds))
}

func awaitCount(t *testing.T, box rig.Box, seconds int, want string) {
	t.Helper()
	rig.Await(t, fmt.Sprint(want, " of sleep ", seconds), func() bool { return count(t, box, seconds) == want })
}

// readLog follows a log until its command has ended and nothing more is there.
func readLog(t *testing.T, api rig.API, req specs.LogsRequest) (all specs.Logs) {
	t.Helper()
	for {
		logs := expect.Value(api.StreamLogs(t.Context(), req))(t)
		logs.Stdout, logs.Stderr, logs.DroppedBytes = all.Stdout+logs.Stdout, all.Stderr+logs.Stderr, all.DroppedBytes+logs.DroppedBytes
		if all, req.Cursor = logs, logs.NextCursor; logs.Status != specs.StatusRunning && !logs.More {
			return all
		}
	}
}

var commandCases = []testCase{
	{"output and exit code", func(t *testing.T, x target) {
		result := x.shared.Try(t, "printf abc; printf 'é\\n\\n' >&2; exit 3")
		expect.Equal(t, "result", fmt.Sprintf("%s %d %q %q", result.Status, *result.ExitCode, result.Stdout, result.Stderr), `exited 3 "abc" "é\n\n"`)
	}},
	{"shell syntax", func(t *testing.T, x target) {
		expect.Equal(t, "here-document", x.shared.Sh(t, "cat <<'E'\na 'b' $c\nE\necho two > /dev/stdout"), "a 'b' $c\ntwo")
		expect.Equal(t, "set -e", *x.shared.Try(t, "set -e; cd /tmp; false; echo no").ExitCode, 1)
		expect.Equal(t, "the next call", x.shared.Sh(t, "pwd"), "/workspace")
	}},
	{"argv has no shell", func(t *testing.T, x target) {
		expect.Equal(t, "stdout", x.shared.Exec(t, specs.ExecRequest{Argv: []string{"echo", "$A; *", ""}}).Stdout, "$A; * \n")
		missing := x.shared.Exec(t, specs.ExecRequest{Argv: []string{"nonesuch"}})
		expect.Equal(t, "exit code", *missing.ExitCode, 127)
		expect.Contains(t, missing.Stderr, "nonesuch", "not found")
	}},
	{"stdin", func(t *testing.T, x target) {
		expect.Equal(t, "none", x.shared.Sh(t, "cat"), "")
		large := strings.Repeat("x", 1<<20)
		expect.Equal(t, "read", strings.TrimSpace(x.shared.Exec(t, specs.ExecRequest{Command: "wc -c", Stdin: large}).Stdout), "1048576")
		expect.Equal(t, "unread", rig.Succeeded(x.shared.Exec(t, specs.ExecRequest{Command: "true", Stdin: large})), true)
	}},
	{"cwd and env", func(t *testing.T, x target) {
		result := x.shared.Exec(t, specs.ExecRequest{Command: "echo $PWD $A $JOB $BOTH $HOME", Cwd: "../tmp", Env: map[string]string{"BOTH": "call"}})
		expect.Equal(t, "stdout", result.Stdout, "/tmp 1 j call /root\n")
		expect.Refused(t, expect.ErrOf(x.api.Exec(t.Context(), specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: "true", Cwd: "/absent"})), specs.CodeFileNotFound, "cwd /absent")
	}},
	{"bytes that are not UTF-8", func(t *testing.T, x target) {
		result := x.shared.Try(t, `printf 'a\377b'`)
		expect.Equal(t, "text", fmt.Sprint(rig.Succeeded(result), result.InvalidUTF8, result.Stdout), fmt.Sprint(true, true, "a\uFFFDb"))
		expect.Equal(t, "exact bytes", string(result.StdoutBase64), map[bool]string{false: "a\377b"}[x.isMCP])
	}},
	{"a background child lives on and keeps writing", func(t *testing.T, x target) {
		result := x.shared.Try(t, "rm -f go; (until [ -e go ]; do sleep 0.05; done; echo later) & echo hi")
		expect.Equal(t, "result", fmt.Sprintf("%s %s", result.Status, result.Stdout), "exited hi\n")
		x.shared.Sh(t, "touch go")
		rig.Await(t, "the child's output", func() bool {
			return readLog(t, x.api, specs.LogsRequest{SandboxID: x.shared.SandboxID, ExecID: result.ExecID, Cursor: result.NextCursor}).Stdout == "later\n"
		})
	}},
	{"a timeout ends the whole tree and nothing else", func(t *testing.T, x target) {
		x.shared.Sh(t, "setsid sleep 601 >/dev/null &")
		result := x.shared.Exec(t, specs.ExecRequest{TimeoutSeconds: 2, Command: `trap '' TERM; echo before
			(env -i setsid sleep 602 </dev/null >/dev/null 2>&1 &); (sleep 602; touch late) & sleep 602`})
		expect.Equal(t, "result", fmt.Sprintf("%s %s", result.Status, result.Stdout), "timed_out before\n")
		expect.Equal(t, "left", count(t, x.shared, 602), "0")
		expect.Equal(t, "the other's daemon", count(t, x.shared, 601), "1")
		x.shared.Sh(t, "test ! -e late")
	}},
	{"kill", func(t *testing.T, x target) {
		kill := func(id, signal string) (specs.KillResult, error) {
			return x.api.Kill(t.Context(), specs.KillRequest{SandboxID: x.shared.SandboxID, ExecID: id, Signal: signal})
		}
		id := x.shared.Background(t, "trap '' INT; (setsid sleep 603 &); sleep 603")
		awaitCount(t, x.shared, 603, "2")
		expect.Equal(t, "an ignored signal", expect.Value(kill(id, "sigint"))(t).Status, specs.StatusRunning)
		expect.Equal(t, "status", expect.Value(kill(id, ""))(t).Status, specs.StatusKilled)
		expect.Equal(t, "left", count(t, x.shared, 603), "0")
		expect.Refused(t, expect.ErrOf(kill("ex-none", "")), specs.CodeExecNotFound)
		expect.Refused(t, expect.ErrOf(kill(id, "GENTLY")), specs.CodeInvalidArgument, "GENTLY")
	}},
	{"cancelling kills that command alone", func(t *testing.T, x target) {
		x.shared.Background(t, "sleep 604")
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			_, _ = x.api.Exec(ctx, specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: "sleep 605 & sleep 605"})
		}()
		awaitCount(t, x.shared, 605, "2")
		cancel()
		awaitCount(t, x.shared, 605, "0")
		expect.Equal(t, "the other", count(t, x.shared, 604), "1")
	}},
	{"no zombies", func(t *testing.T, x target) {
		x.shared.Sh(t, "for i in $(seq 50); do (sleep 0.1 &); done")
		rig.Await(t, "the orphans' end", func() bool {
			return x.shared.Sh(t, "ps -o stat,args | grep -c -e '^Z' -e 'sleep 0[.]1$' || true") == "0"
		})
	}},
	{"signals spare the guest", func(t *testing.T, x target) {
		x.shared.Try(t, "for s in TERM INT HUP QUIT SEGV ABRT PIPE STOP KILL; do kill -$s 1; done; kill -9 -1")
		expect.Equal(t, "no signal is ignored or blocked", x.shared.Exec(t, specs.ExecRequest{Argv: []string{"grep", "-cE", "^Sig(Ign|Blk):.0+$", "/proc/self/status"}}).Stdout, "2\n")
	}},
	{"a background command is read later from its start", func(t *testing.T, x target) {
		id := x.shared.Background(t, "seq 100000; echo warn >&2; exit 7")
		expect.Value(x.api.Wait(t.Context(), specs.WaitRequest{SandboxID: x.shared.SandboxID, ExecID: id}))(t)
		var want strings.Builder
		for i := range 100000 {
			fmt.Fprintln(&want, i+1)
		}
		logs := readLog(t, x.api, specs.LogsRequest{SandboxID: x.shared.SandboxID, ExecID: id, MaxOutputBytes: 200000})
		expect.Equal(t, "stdout", logs.Stdout, want.String())
		expect.Equal(t, "the rest", fmt.Sprint(logs.Stderr, *logs.ExitCode, logs.DroppedBytes), "warn\n7 0")
	}},
	{"a wait ends and the command goes on", func(t *testing.T, x target) {
		result := x.shared.Exec(t, specs.ExecRequest{Command: "rm -f on; touch waiting; until [ -e on ]; do sleep 0.05; done; echo done", WaitSeconds: new(0.1)})
		expect.Equal(t, "result", fmt.Sprintf("%s %v", result.Status, result.ExitCode), "running <nil>")
		x.shared.Sh(t, "until [ -e waiting ]; do sleep 0.05; done; touch on")
		expect.Equal(t, "stdout", readLog(t, x.api, specs.LogsRequest{SandboxID: x.shared.SandboxID, ExecID: result.ExecID, Cursor: result.NextCursor}).Stdout, "done\n")
	}},
	{"long output keeps its head and tail", func(t *testing.T, x target) {
		result := x.shared.Exec(t, specs.ExecRequest{Command: "echo head; dd if=/dev/zero bs=1000000 count=500 2>/dev/null; echo tail", WaitSeconds: new(600.0)})
		if !result.StdoutTruncated || result.StderrTruncated || len(result.Stdout) > 32<<10 || !strings.HasPrefix(result.Stdout, "head\n") || !strings.HasSuffix(result.Stdout, "tail\n") {
			t.Errorf("%d bytes, truncated %v", len(result.Stdout), result.StdoutTruncated)
		}
		cut := x.shared.Exec(t, specs.ExecRequest{Command: "yes é€ | head -n 5000", MaxOutputBytes: 101})
		expect.Equal(t, "a cut between characters", fmt.Sprint(cut.StdoutTruncated, cut.InvalidUTF8, len(cut.Stdout) <= 101), "true false true")
	}},
	{"bad arguments are named and audited", func(t *testing.T, x target) {
		for word, req := range map[string]specs.ExecRequest{
			"either command or argv": {Command: "a", Argv: []string{"b"}}, "max_output_bytes": {Command: "a", MaxOutputBytes: 2 << 20},
			"env": {Command: "a", Env: map[string]string{"A=": ""}}, "NUL": {Command: "a\x00"}, "timeout_seconds": {Command: "a", TimeoutSeconds: -1},
		} {
			req.SandboxID = x.shared.SandboxID
			expect.Refused(t, expect.ErrOf(x.api.Exec(t.Context(), req)), specs.CodeInvalidArgument, word)
		}
		expect.Equal(t, "refusals with the task", len(x.orchestrator.Audit(t, adminapi.AuditQuery{TaskID: x.shared.TaskID, Outcome: string(specs.CodeInvalidArgument), Action: "sandbox.exec"})), 5)
		expect.Refused(t, expect.ErrOf(x.api.Exec(t.Context(), specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: "a", TimeoutSeconds: 1e6})), specs.CodePolicyDenied, "sandbox.timeouts.max_seconds")
	}},
}

var limitCases = []testCase{
	{"memory, processes and commands", func(t *testing.T, x target) {
		box := x.create(t, specs.CreateRequest{MemoryMB: 64, MaxPIDs: 64, CPUCores: 0.9})
		for _, hog := range []string{"tail /dev/zero", "tail /dev/zero; echo carried on"} {
			expect.Equal(t, hog, box.Try(t, hog).Status, specs.StatusOOMKilled)
		}
		expect.Equal(t, "a kill is no OOM kill", box.Try(t, "kill -9 $$").Status, specs.StatusKilled)
		// With other processes about, a kill may have been theirs. It is counted, and the exit code stands.
		for _, earlier := range []string{"sleep 605 &", "exec >&- 2>&-; sleep 605 &"} {
			child := box.Try(t, earlier)
			expect.Equal(t, "output_open", child.OutputOpen, earlier == "sleep 605 &")
			unsure := box.Try(t, "tail /dev/zero; echo ok")
			expect.Equal(t, "after "+earlier, fmt.Sprint(unsure.Status, *unsure.ExitCode, unsure.OOMKills), "exited0 1")
			expect.Value(box.API.Kill(t.Context(), specs.KillRequest{SandboxID: box.SandboxID, ExecID: child.ExecID}))(t)
		}
		expect.Equal(t, "CPU quota", box.Sh(t, "cat /sys/fs/cgroup/cpu/cpu.cfs_quota_us /sys/fs/cgroup/cpu.max 2>/dev/null | cut -d' ' -f1"), "90000")

		// The shell spins, as it could not start a sleep of its own.
		flood := box.Exec(t, specs.ExecRequest{TimeoutSeconds: 3, Command: "(for i in $(seq 200); do sleep 606 & done); while :; do (sleep 606 &); done & while :; do :; done"})
		expect.Equal(t, "flood", flood.Status, specs.StatusTimedOut)
		expect.Contains(t, flood.Stderr, "fork")
		expect.Equal(t, "left", count(t, box, 606), "0")

		for range maxCommands {
			box.Exec(t, specs.ExecRequest{Argv: []string{"sleep", "607"}, WaitSeconds: new(0.0)})
		}
		expect.Refused(t, expect.ErrOf(box.API.Exec(t.Context(), specs.ExecRequest{SandboxID: box.SandboxID, Command: "true"})), specs.CodeBusy, "sandbox.max_commands")
		expect.Value(box.API.ListFiles(t.Context(), specs.ListFilesRequest{SandboxID: box.SandboxID}))(t)
	}},
	{"confinement", func(t *testing.T, x target) {
		expect.Equal(t, "status", x.shared.Sh(t, "grep -E '^(NoNewPrivs|Seccomp):' /proc/self/status | cut -f2 | xargs"), "1 2")
		expect.Equal(t, "routes", x.shared.Sh(t, "tail -n +2 /proc/net/route"), "")
		for _, forbidden := range []string{"mount -t tmpfs none /tmp", "mknod /tmp/null c 1 3", "touch /.cynode/run/x", "rm /.cynode/run/guest.sock", "chmod 777 /.cynode/guest"} {
			expect.Equal(t, forbidden, rig.Succeeded(x.shared.Try(t, forbidden)), false)
		}
		x.shared.Sh(t, "touch owned; chown 5:5 owned; tar cf o.tar owned; rm owned; tar xf o.tar; test $(stat -c %u owned) = 5")
	}},
}
