package server

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// connected returns a guest that serves in this process, and a node's client for it.
func connected(t *testing.T) (*server, *guest.Client) {
	s := &server{commands: reapedCommands(t), workdir: t.TempDir(), disk: make(chan struct{}, diskSlots)}
	dir := t.TempDir()
	client := guest.NewClient(expect.Value(guest.Listen(dir, wire.GuestSocket))(t))
	t.Cleanup(func() { client.Close(nil) })
	go func() { _ = s.answer(filepath.Join(dir, wire.GuestSocket), time.Millisecond) }() // it ends with the client
	return s, client
}

func copyOf(t *testing.T, callID string, resent bool) context.Context {
	return callctx.Assigned.With(t.Context(), callctx.Assignment{CallID: callID, Resent: resent})
}

func TestARepeatedDeleteIsAnsweredAgainAndDeletesNothing(t *testing.T) {
	s, client := connected(t)
	file := filepath.Join(s.workdir, "f")
	for _, resent := range []bool{false, true} {
		expect.NoError(t, os.WriteFile(file, nil, 0o600))
		result := expect.Value(client.Change(copyOf(t, "one", resent), wire.Request{Op: wire.OpDelete, Path: "f"}))(t)
		expect.Equal(t, "path", result.Path, file)
		expect.Equal(t, "the file is there", expect.ErrOf(os.Stat(file)) == nil, resent)
	}
	// The first copy of this one never arrived.
	expect.Value(client.Change(copyOf(t, "two", true), wire.Request{Op: wire.OpDelete, Path: "f"}))(t)
	expect.Equal(t, "the file is there", expect.ErrOf(os.Stat(file)) == nil, false)
}

func TestRepeatedInputIsWrittenOnce(t *testing.T) {
	_, client := connected(t)
	cat := wire.Request{Op: wire.OpExec, ExecID: "cat", Argv: []string{"cat"}, StdinOpen: true, MaxCommands: 1, Limit: 100}
	expect.Value(client.Output(t.Context(), cat, nil))(t)
	for _, resent := range []bool{false, true} {
		result := expect.Value(client.WriteStdin(copyOf(t, "one", resent), wire.OpStdin, specs.StdinRequest{ExecID: "cat", Data: []byte("abc")}))(t)
		expect.Equal(t, "bytes written", result.WrittenBytes, 3)
	}
	expect.Value(client.WriteStdin(copyOf(t, "two", false), wire.OpStdin, specs.StdinRequest{ExecID: "cat", Close: true}))(t)
	out := expect.Value(client.Output(t.Context(), wire.Request{Op: wire.OpWait, ExecID: "cat", Wait: time.Minute, Limit: 100}, nil))(t)
	expect.Equal(t, "what the command read", string(out.Streams[wire.Stdout]), "abc")
}

func TestARepeatThatMayHaveBeenForgottenIsRefused(t *testing.T) {
	var kept answers
	for i := range maxKeptAnswers + 1 {
		expect.Value(kept.find(fmt.Sprint(i), false))(t)
	}
	expect.Value(kept.find("1", true))(t)
	expect.Refused(t, expect.ErrOf(kept.find("0", true)), specs.CodeUnsupported)
}

func TestACommandWhoseStreamIsCutWaitsForItsOutputToBeRead(t *testing.T) {
	const lines = 1_000_000 // far more than is kept of a stream
	s, client := connected(t)
	var got strings.Builder
	errCut := errors.New("cut")
	seq := wire.Request{ExecID: "seq", Argv: []string{"seq", fmt.Sprint(lines)}, MaxCommands: 1}
	err := client.Follow(t.Context(), seq, nil, func(event specs.ExecEvent) error {
		if got.Write(event.Data); got.Len() > 0 {
			return errCut
		}
		return nil
	})
	expect.Equal(t, "the stream was cut", errors.Is(err, errCut), true)
	select {
	case <-expect.Value(s.commands.find("seq"))(t).ended:
		t.Fatal("the command ran to its end with nobody reading")
	case <-time.After(500 * time.Millisecond):
	}
	for more := true; more; {
		read := wire.Request{Op: wire.OpLogs, ExecID: "seq", Cursor: wire.Cursor{int64(got.Len())}, Wait: time.Minute, Limit: 256 << 10}
		out := expect.Value(client.Output(t.Context(), read, nil))(t)
		if out.Dropped > 0 {
			t.Fatalf("%d bytes were dropped", out.Dropped)
		}
		got.Write(out.Streams[wire.Stdout])
		more = out.More || out.Status == specs.StatusRunning
	}
	expect.Equal(t, "lines", strings.Count(got.String(), "\n"), lines)
}
