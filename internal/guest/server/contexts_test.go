package server

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestContextsKeepSeparateStatesAndRememberTheirLanguage(t *testing.T) {
	n := newNotebook(t, "bash")
	n.run("x=main")
	n.in(wire.CodeContext{Language: "bash", Name: "a"}).run("x=a")
	n.expectSteps("echo $x", "main")
	n.in(wire.CodeContext{Name: "a"}).expectSteps("echo $x", "a")
	n.in(wire.CodeContext{Name: "a", Reset: true}).expectSteps("echo ${x-unset}", "unset")
	n.expectSteps("echo $x", "main")
}

func TestTheNumberOfContextsIsLimitedUntilOneIsEnded(t *testing.T) {
	n := newNotebook(t, "bash")
	named := func(i int) notebook { return n.in(wire.CodeContext{Language: "bash", Name: fmt.Sprint(i)}) }
	for i := range wire.MaxContexts {
		named(i).run(":")
	}
	expect.Refused(t, expect.ErrOf(n.client.Output(t.Context(), n.request(), []byte(":"))), specs.CodeResourceLimit, "bash 15", "reset")
	n.in(wire.CodeContext{Name: "3", Reset: true}).expectSteps("", "")
	n.expectSteps("echo room", "room")
}

func TestAMissingLanguageIsNamed(t *testing.T) {
	n := newNotebook(t, "node")
	setPath(n.guest, t.TempDir())
	expect.Refused(t, expect.ErrOf(n.client.Output(t.Context(), n.request(), []byte("1"))), specs.CodeInvalidArgument, "no node")
}

func TestCodeThatIsSentAgainRunsOnce(t *testing.T) {
	n := newNotebook(t, "bash")
	req := n.request()
	req.Wait, req.Context.Reset = time.Minute, true
	for range 2 {
		expect.Equal(t, "result", summary(expect.Value(n.client.Output(t.Context(), req, []byte("echo $((++x))")))(t)), "1")
		n.run("y=kept")
	}
	n.expectSteps("echo $x $y", "1 kept")
}

func TestCodeWaitsForItsTurn(t *testing.T) {
	n := newNotebook(t, "bash")
	first := n.startUntilOutput("echo go; while :; do :; done")
	req := n.request()
	queued := expect.Value(n.client.Output(t.Context(), req, []byte("x=second")))(t)
	expect.Equal(t, "it is behind", queued.Outcome.QueuedBehind, first)
	dropped, last := n.start("x=dropped"), n.start("echo $x")
	expect.Equal(t, "killed in the queue", summary(n.signal(dropped, syscall.SIGKILL)), "NotRun (killed 137)")
	n.signal(first, syscall.SIGTERM)
	expect.Equal(t, "the last", summary(n.await(last)), "second")
}

func TestATimeoutEndsTheProcessesOfThatCodeOnly(t *testing.T) {
	n := newNotebook(t, "bash")
	n.run("(while :; do sleep 0.05 || break; done) & server=$!")
	req := n.request()
	req.Wait, req.Timeout = time.Minute, 300*time.Millisecond
	const stubborn = "setsid sleep 600 & daemon=$!; sh -c 'trap \"\" INT TERM; sleep 600'; echo no"
	expect.Equal(t, "result", summary(expect.Value(n.client.Output(t.Context(), req, []byte(stubborn)))(t)), "(timed_out 130)")
	n.expectSteps("kill -0 $server && echo lives; wait $daemon; echo $?", "lives 137")
}

func TestAResetEndsAllOfAContextsProcessesUnlessItIsRefused(t *testing.T) {
	n := newNotebook(t, "bash")
	orphan := summary(n.run("sleep 600 & echo $!"))
	n.run("builtin exit")
	n.run("x=kept")
	full := n.in(wire.CodeContext{Language: "bash", Reset: true}).request()
	full.MaxCommands = 0
	expect.Refused(t, expect.ErrOf(n.client.Output(t.Context(), full, []byte(":"))), specs.CodeBusy)
	n.expectSteps("echo $x; kill -0 "+orphan, "kept")
	n.in(full.Context).expectSteps("kill -0 "+orphan, "(exited 1)")
}

func TestTheNextResultPointsToOutputThatCameLate(t *testing.T) {
	n := newNotebook(t, "bash")
	first := n.start("(until [ -e go ]; do sleep 0.01; done; echo late) &")
	n.await(first)
	sh(t, n.client, "touch go")
	n.awaitLateOutput(first)
	expect.Equal(t, "the next result", n.run("echo own").Outcome.LateOutputIn, first)
	expect.Equal(t, "the one after", n.run(":").Outcome.LateOutputIn, "")
}

func TestCodeMayHandleCtrlC(t *testing.T) {
	n := newNotebook(t, "python")
	id := n.startUntilOutput("import time\ntry:\n  print(end='go '); time.sleep(600)\nexcept KeyboardInterrupt: print('handled')")
	expect.Equal(t, "result", summary(n.signal(id, syscall.SIGINT)), "go handled")
}

func TestAResultSaysWhenTheStateIsGone(t *testing.T) {
	n := newNotebook(t, "bash")
	n.expectSteps(
		"x=1; echo last words; builtin exit 3", "last words InterpreterEnded (exited 3) state lost",
		"echo ${x-unset}; x=2", "unset",
		"exec echo replaced", "replaced InterpreterEnded state lost",
	)
	dying := n.startUntilOutput("echo go; while :; do :; done")
	queued := n.start("echo no")
	expect.Equal(t, "the code that ran", summary(n.signal(dying, syscall.SIGUSR1)), "go InterpreterEnded (killed 138) state lost")
	expect.Equal(t, "the code behind it", summary(n.await(queued)), "NotRun (killed 137) state lost")

	n.run("x=3")
	n.guest.commands.mu.Lock()
	idle := n.guest.commands.contexts[contextKey{language: "bash"}].process
	n.guest.commands.mu.Unlock()
	expect.NoError(t, syscall.Kill(idle.tree.leader, syscall.SIGKILL))
	<-idle.ended
	n.expectSteps("echo ${x-unset}", "unset state lost", "echo next", "next")
	expect.Equal(t, "an idle interpreter is no use of the sandbox", expect.Value(n.client.Idle(t.Context()))(t) > 0, true)
}

func TestWhatCodeGivesIsBounded(t *testing.T) {
	n := newNotebook(t, "python")
	value := n.run("'start' + 'é' * 5_000_000 + 'end'").Outcome.Value
	expect.Contains(t, value, "'starté", "bytes omitted", "éend'")
	expect.Equal(t, "the value is cut between characters", len(value) <= wire.MaxCodeText && !strings.Contains(value, "\uFFFD"), true)

	n.run("class Shown:\n  def __init__(self, data): self.data = data\n  def _repr_png_(self): return self.data\n" +
		`png = b'\x89PNG\r\n\x1a\n'`)
	for code, want := range map[string]string{
		"display(*[Shown(png)] * 12)":                                 "10 shown, 2 not",
		"display(Shown(png + bytes(9 << 20)), Shown(png))":            "1 shown, 1 not",
		"display(*[Shown(png + bytes(3 << 20))] * 3)":                 "2 shown, 1 not",
		"display(Shown(b'<svg onload=alert(1)>'), 'text');Shown(png)": "1 shown, 1 not",
	} {
		outcome := n.run(code).Outcome
		expect.Equal(t, code, fmt.Sprint(len(outcome.Pictures), " shown, ", outcome.PicturesOmitted, " not"), want)
	}
	for range 4 {
		n.run("Shown(png + bytes(7 << 20))")
	}
	n.guest.commands.mu.Lock()
	defer n.guest.commands.mu.Unlock()
	expect.Equal(t, "kept results are bounded", n.guest.commands.kept <= maxKeptOutput && n.guest.commands.kept > 7<<20, true)
}

func TestPIDsMayStartOver(t *testing.T) {
	expect.Equal(t, "plain", fmt.Sprint(isBetween(5, 5, 9), isBetween(5, 9, 9), isBetween(5, 10, 9)), "false true false")
	expect.Equal(t, "started over", fmt.Sprint(isBetween(90, 95, 9), isBetween(90, 3, 9), isBetween(90, 50, 9)), "true true false")
}
