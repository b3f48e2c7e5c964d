package server

import (
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// conversation is one command that takes input.
type conversation struct {
	*testing.T
	client *guest.Client
}

func converse(t *testing.T, tty bool, script string) conversation {
	s, client := connected(t)
	start := wire.Request{Op: wire.OpExec, ExecID: "it", Argv: []string{"sh", "-c", script}, StdinOpen: true, TTY: tty, MaxCommands: 1}
	expect.Value(client.Output(t.Context(), start, nil))(t)
	t.Cleanup(func() { killGroup(expect.Value(s.commands.find("it"))(t)) })
	return conversation{t, client}
}

func (c conversation) write(text string, thenClose bool) (wire.Typed, error) {
	return c.client.WriteStdin(c.Context(), wire.OpType, specs.StdinRequest{ExecID: "it", Data: []byte(text), Close: thenClose})
}

// say returns the answer to text. The wait is so long that a test hangs if the answer is not recognized.
func (c conversation) say(text string, thenClose bool) string {
	c.Helper()
	typed := expect.Value(c.write(text, thenClose))(c)
	read := wire.Request{Op: wire.OpAnswer, ExecID: "it", Cursor: typed.Unread, Wait: time.Hour, Limit: 1 << 16}
	if text != "" || thenClose {
		read.Prompt = wire.Prompt{Text: text, Since: typed.End}
	}
	return string(expect.Value(c.client.Output(c.Context(), read, nil))(c).Streams[wire.Stdout])
}

func TestAnAnswerIsAwaitedPastTheEchoAndWhileTheCommandComputes(t *testing.T) {
	const busy = `/usr/bin/python3 -c 'import time; print(end="working ", flush=True)
while time.process_time() < 0.4: pass'`
	c := converse(t, true, `test -t 0 && printf 'Name? '; read name; sleep 0.7; `+busy+`; printf 'Hi %s> ' "$name"; read name`)
	expect.Equal(t, "prompt", c.say("", false), "Name? ")
	expect.Equal(t, "answer", c.say("Ada\n", false), "Ada\r\nworking Hi Ada> ")
}

func TestOutputThatNobodyHasReadComesWithTheNextAnswer(t *testing.T) {
	c := converse(t, false, `read a; echo "got $a"; read b; printf 'got %s' "$b"; read c`)
	expect.Value(c.write("1\n", false))(t)
	// The orchestrator reads this way for its own log.
	for seen := ""; seen == ""; {
		seen = string(expect.Value(c.client.Output(t.Context(), wire.Request{Op: wire.OpWait, ExecID: "it", Limit: 100}, nil))(t).Streams[0])
	}
	expect.Equal(t, "answer", c.say("2\n", false), "got 1\ngot 2")
}

func TestClosingATerminalsInputKeepsItsOutput(t *testing.T) {
	c := converse(t, true, `stty -echo; printf '> '; wc -c`)
	c.say("", false)
	expect.Equal(t, "answer", c.say("no newline", true), "10\r\n")
}

func TestCtrlCOnATerminalInterrupts(t *testing.T) {
	c := converse(t, true, `trap 'sleep 0.2; printf caught; exit' INT; printf '> '; read line`)
	c.say("", false)
	expect.Equal(t, "answer", c.say("\x03", false), "^Ccaught")
}

func TestALineThatATerminalWouldCutIsRefused(t *testing.T) {
	c := converse(t, true, `stty -echo; printf '> '; head -n 1 | wc -c`)
	c.say("", false)
	expect.Refused(t, expect.ErrOf(c.write(strings.Repeat("x", 4096)+"\n", false)), specs.CodeInvalidArgument, "4095")
	expect.Value(c.write(strings.Repeat("x", 4000), false))(t)
	expect.Refused(t, expect.ErrOf(c.write(strings.Repeat("x", 96), false)), specs.CodeInvalidArgument, "4095")
	expect.Equal(t, "answer", c.say(strings.Repeat("x", 95)+"\n", false), "4096\r\n")
}

func TestAShellAnswersPastAScrolledLineAndBesideABusyJob(t *testing.T) {
	c := converse(t, true, `PS1='$ ' TERM=dumb exec bash --norc`)
	c.say("", false)
	c.say("while :; do :; done & trap 'kill $!' EXIT\n", false)
	expect.Contains(t, c.say(": "+strings.Repeat("long ", 50)+"; sleep 0.7; echo $((6 * 7))\n", false), "42\r\n$ ")
	c.say("exit\n", false)
}

func TestAPageThatIsReadAgainInPartLeavesTheRestUnread(t *testing.T) {
	c := converse(t, false, `printf 0123456789; read line`)
	c.say("", false)
	expect.Value(c.client.Output(t.Context(), wire.Request{Op: wire.OpLogs, ExecID: "it", Limit: 4}, nil))(t)
	expect.Equal(t, "the rest", c.say("\n", false), "456789")
}
