package server

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// notebook runs code in the machine's own interpreters, through a guest that serves in this process.
type notebook struct {
	*testing.T
	guest   *server
	client  *guest.Client
	context wire.CodeContext
}

func newNotebook(t *testing.T, language string) notebook {
	s, client := connected(t)
	setPath(s, "/usr/bin:"+os.Getenv("PATH")) // a version manager's wrapper is slow
	t.Cleanup(func() {
		s.commands.mu.Lock()
		contexts := slices.Collect(maps.Values(s.commands.contexts))
		s.commands.mu.Unlock()
		for _, context := range contexts {
			s.commands.kill(context.process, syscall.SIGKILL, false)
		}
	})
	return notebook{t, s, client, wire.CodeContext{Language: language}}
}

func setPath(s *server, path string) {
	s.commands.mu.Lock()
	defer s.commands.mu.Unlock()
	s.commands.env["PATH"] = path
}

func (n notebook) in(context wire.CodeContext) notebook {
	n.context = context
	return n
}

func (n notebook) request() wire.Request {
	return wire.Request{Op: wire.OpCode, ExecID: ids.New("ex"), Context: n.context, MaxCommands: 8, Limit: 1 << 16}
}

func (n notebook) run(code string) guest.Output {
	n.Helper()
	req := n.request()
	req.Wait = time.Minute
	return expect.Value(n.client.Output(n.Context(), req, []byte(code)))(n)
}

// start returns at once, with the code's exec_id.
func (n notebook) start(code string) string {
	n.Helper()
	req := n.request()
	expect.Value(n.client.Output(n.Context(), req, []byte(code)))(n)
	return req.ExecID
}

// startUntilOutput is start for code that writes something once it is under way.
func (n notebook) startUntilOutput(code string) string {
	n.Helper()
	id := n.start(code)
	expect.Value(n.client.Output(n.Context(), wire.Request{Op: wire.OpLogs, ExecID: id, Wait: time.Minute, Limit: 100}, nil))(n)
	return id
}

func (n notebook) await(id string) guest.Output {
	n.Helper()
	return expect.Value(n.client.Output(n.Context(), wire.Request{Op: wire.OpWait, ExecID: id, Wait: time.Minute, Limit: 1 << 16}, nil))(n)
}

// awaitLateOutput returns once code has ended, and something has been written in its name. That stays unread.
func (n notebook) awaitLateOutput(id string) {
	for n.await(id).Next == (wire.Cursor{}) {
		time.Sleep(time.Millisecond)
	}
}

func (n notebook) signal(id string, signal syscall.Signal) guest.Output {
	n.Helper()
	expect.Value(n.client.Kill(n.Context(), id, int(signal), 0))(n)
	return n.await(id)
}

// summary puts all of a result but its traceback and standard error into one line.
func summary(out guest.Output) string {
	parts := strings.Fields(string(out.Streams[wire.Stdout]))
	if out.Outcome.Value != "" {
		parts = append(parts, "=", out.Outcome.Value)
	}
	if raised := out.Outcome.Exception; raised != nil {
		parts = append(parts, raised.Name)
	}
	if out.Status != specs.StatusExited || out.ExitCode != 0 {
		parts = append(parts, fmt.Sprintf("(%s %d)", out.Status, out.ExitCode))
	}
	if out.Outcome.StateLost {
		parts = append(parts, "state lost")
	}
	return strings.Join(parts, " ")
}

// expectSteps runs pieces of code in turn. Each is followed by its summary.
func (n notebook) expectSteps(steps ...string) {
	n.Helper()
	for step := range slices.Chunk(steps, 2) {
		if out := n.run(step[0]); summary(out) != step[1] {
			raised := cmp.Or(out.Outcome.Exception, new(specs.Exception))
			n.Errorf("%s\ngave %q, want %q\n%s%s", step[0], summary(out), step[1], out.Streams[wire.Stderr], raised.Traceback)
		}
	}
}

// expectInterrupted stops each piece of code once it has written "go". It must get no further.
func (n notebook) expectInterrupted(want string, pieces ...string) {
	n.Helper()
	for _, code := range pieces {
		expect.Equal(n, code, summary(n.signal(n.startUntilOutput(code), syscall.SIGKILL)), want)
	}
}
