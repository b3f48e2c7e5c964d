package routing

import (
	"bytes"
	"context"
	"io"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/specs"
)

// streams gives a fake node its streams. The sandbox has one file. A command writes a byte of
// stdout and of stderr each second, and must be a sleep that lasts until it has written them all.
type streams struct {
	specs.Service
	node *fakefleet.Node

	mu    sync.Mutex
	file  []byte
	began time.Time
}

var written = [2]string{"abcdefghijklmnopqrstuvwxyz\xff0123456789abc", "ABCDEFGHIJKLMNOPQRSTUVWXYZ\xfe9876543210ABC"}

const writingCommand = "sleep 40s"

func withStreams(t *testing.T, test func(t *testing.T, r testRouter, s *streams, sandboxID string)) {
	t.Helper()
	withRouter(t, func(t *testing.T, r testRouter) {
		s := &streams{node: r.fleet.AddNode("a")}
		s.node.Service = s
		test(t, r, s, r.newSandbox(specs.CreateRequest{}).SandboxID)
	})
}

func (s *streams) setFile(content []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.file = content
}

func (s *streams) getFile() []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.file
}

func (s *streams) Upload(_ context.Context, _ specs.UploadRequest, content io.Reader) (specs.Written, error) {
	file, err := io.ReadAll(content)
	if err == nil {
		s.setFile(file)
	}
	return specs.Written{SizeBytes: int64(len(file))}, err
}

func (s *streams) Download(ctx context.Context, _ specs.PathRequest) (io.ReadCloser, error) {
	return io.NopCloser(slowly(ctx, s.getFile())), nil
}

// slowly gives the first half of content at once, and the rest after two seconds.
func slowly(ctx context.Context, content []byte) io.Reader {
	half := len(content) / 2
	return io.MultiReader(bytes.NewReader(content[:half]), pause{ctx}, bytes.NewReader(content[half:]))
}

type pause struct{ ctx context.Context }

func (p pause) Read([]byte) (int, error) {
	backoff.Sleep(p.ctx, 2*time.Second)
	return 0, io.EOF
}

func (s *streams) Terminal(
	_ context.Context, _ specs.TerminalRequest, _ <-chan specs.TerminalInput, emit func(specs.ExecEvent) error,
) error {
	return emit(specs.ExecEvent{Type: specs.EventEnded, Status: specs.StatusExited})
}

func (s *streams) ExecStream(ctx context.Context, req specs.ExecRequest, emit func(specs.ExecEvent) error) error {
	req.WaitSeconds = new(0.0)
	if _, err := s.node.Exec(ctx, req); err != nil {
		return err
	}
	s.mu.Lock()
	s.began = time.Now()
	s.mu.Unlock()
	err := emit(specs.ExecEvent{Type: specs.EventStarted, ExecID: callctx.Assigned.From(ctx).ExecID})
	for i := 0; err == nil && i < len(written[0]) && backoff.Sleep(ctx, time.Second); i++ {
		_ = emit(specs.ExecEvent{Type: specs.EventStdout, Data: []byte{written[0][i]}})
		err = emit(specs.ExecEvent{Type: specs.EventStderr, Data: []byte{written[1][i]}})
	}
	return emit(specs.ExecEvent{Type: specs.EventEnded, Status: specs.StatusExited, ExitCode: new(0)})
}

// StreamLogs gives pages of three bytes.
func (s *streams) StreamLogs(ctx context.Context, req specs.LogsRequest) (specs.Logs, error) {
	from, err := operations.ParseCursor(req.Cursor)
	if err != nil {
		return specs.Logs{}, err
	}
	result, err := s.node.Wait(ctx, specs.WaitRequest{ExecID: req.ExecID, WaitSeconds: new(0.0)})
	s.mu.Lock()
	defer s.mu.Unlock()
	size := min(int64(time.Since(s.began).Seconds()), int64(len(written[0])))
	to := [2]int64{min(from[0]+3, size), min(from[1]+3, size)}
	return specs.Logs{
		Output:     operations.OutputOf([]byte(written[0][from[0]:to[0]]), []byte(written[1][from[1]:to[1]])),
		NextCursor: operations.FormatCursor(to),
		More:       min(to[0], to[1]) < size,
		Status:     result.Status,
		ExitCode:   result.ExitCode,
	}, err
}

// watch runs writingCommand as a stream, and returns its output and its other events.
func (r testRouter) watch(ctx context.Context, sandboxID string) (output [2]string, others string, err error) {
	err = r.ExecStream(ctx, specs.ExecRequest{SandboxID: sandboxID, Command: writingCommand}, func(e specs.ExecEvent) error {
		switch e.Type {
		case specs.EventStdout:
			output[0] += string(e.Data)
		case specs.EventStderr:
			output[1] += string(e.Data)
		default:
			others += string(e.Type) + " " + string(e.Status)
		}
		return nil
	})
	return output, others, err
}

func TestAStreamedExecGivesEachByteOnceAcrossRestarts(t *testing.T) {
	for name, stops := range map[string][]time.Duration{
		"before it begins":  {0},
		"twice as it runs":  {3500 * time.Millisecond, 20 * time.Second},
		"while it finishes": {35500 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
				for _, after := range stops {
					time.AfterFunc(after, func() { restart(s.node) })
				}
				time.Sleep(time.Millisecond)
				output, others, err := r.watch(r.ctx, id)
				expect.NoError(t, err)
				expect.Equal(t, "output", output, written)
				expect.Equal(t, "other events", others, "started ended exited")
				expect.Equal(t, "commands started", s.node.CommandsStarted(), 1)
			})
		})
	}
}

func TestHangingUpDuringARestartKillsAStreamedCommand(t *testing.T) {
	withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
		time.AfterFunc(2*time.Second, func() { restart(s.node) })
		ctx, hangUp := context.WithTimeout(r.ctx, 5*time.Second)
		defer hangUp()
		_, _, err := r.watch(ctx, id)
		expect.NoError(t, err)
		expect.Equal(t, "logged", r.loggedStatus(time.Second, id), specs.StatusKilled)
	})
}

func TestAStreamedExecWhoseNodeStaysDownNamesItsCommand(t *testing.T) {
	withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
		time.AfterFunc(2*time.Second, s.node.Stop)
		_, _, err := r.watch(r.ctx, id)
		expect.Refused(t, err, specs.CodeNodeUnavailable, "may be running", "exec_id ex-")
	})
}

func TestATerminalOpensAcrossARestart(t *testing.T) {
	withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
		restart(s.node)
		time.Sleep(time.Millisecond)
		expect.NoError(t, r.Terminal(r.ctx, specs.TerminalRequest{SandboxID: id}, nil, func(specs.ExecEvent) error { return nil }))
	})
}

func numbered(size int) []byte {
	content := make([]byte, size)
	for i := range content {
		content[i] = byte(i % 251)
	}
	return content
}

func TestUploadsAcrossARestart(t *testing.T) {
	const large = 4 << 20
	for name, c := range map[string]struct {
		size      int
		stopAfter time.Duration
		want      specs.Code
	}{
		"one that has not begun":  {large, 0, ""},
		"a small one that is cut": {64 << 10, time.Second, ""},
		"a large one that is cut": {large, time.Second, specs.CodeNodeUnavailable},
	} {
		t.Run(name, func(t *testing.T) {
			withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
				content := numbered(c.size)
				time.AfterFunc(c.stopAfter, func() { restart(s.node) })
				time.Sleep(time.Millisecond)
				_, err := r.Upload(r.ctx, specs.UploadRequest{SandboxID: id, Path: "f"}, slowly(r.ctx, content))
				expect.Equal(t, "failure", specs.CodeOf(err), c.want)
				if time.Sleep(restartTime); err != nil {
					content = nil
				}
				expect.Equal(t, "the file is whole or absent", bytes.Equal(s.getFile(), content), true)
			})
		})
	}
}

func TestAnUploadWhoseSenderFailsIsNotResent(t *testing.T) {
	withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
		content := io.MultiReader(strings.NewReader("part"), iotest.ErrReader(io.ErrUnexpectedEOF))
		_, err := r.Upload(r.ctx, specs.UploadRequest{SandboxID: id, Path: "f"}, content)
		expect.Refused(t, err, specs.CodeInvalidArgument, "read the content")
		expect.Equal(t, "bytes stored", len(s.getFile()), 0)
	})
}

func TestDownloadsAcrossARestart(t *testing.T) {
	content := numbered(2 << 20)
	for name, c := range map[string]struct {
		stopAfter time.Duration
		later     []byte
		whole     bool
	}{
		"one that has not begun":  {0, content, true},
		"one that is cut":         {time.Second, content, true},
		"one whose file changes":  {time.Second, append([]byte("x"), content[1:]...), false},
		"one whose file is short": {time.Second, content[:10], false},
	} {
		t.Run(name, func(t *testing.T) {
			withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
				s.setFile(content)
				time.AfterFunc(c.stopAfter, func() {
					s.setFile(c.later)
					restart(s.node)
				})
				time.Sleep(time.Millisecond)
				download := expect.Value(r.Download(r.ctx, specs.PathRequest{SandboxID: id, Path: "f"}))(t)
				defer download.Close()
				got, err := io.ReadAll(download)
				if c.whole {
					expect.NoError(t, err)
					expect.Equal(t, "the content is the same", bytes.Equal(got, content), true)
				} else {
					expect.Refused(t, err, specs.CodeConflict, "changed")
				}
			})
		})
	}
}

func TestAStreamThatANodeRefusesIsNotRetried(t *testing.T) {
	withStreams(t, func(t *testing.T, r testRouter, s *streams, id string) {
		s.node.Before.Inject("sandbox.exec", faults.Fail(specs.Errorf(specs.CodeBusy, "too many commands")))
		_, _, err := r.watch(r.ctx, id)
		expect.Refused(t, err, specs.CodeBusy)
		expect.Equal(t, "calls", s.node.Before.Calls("sandbox.exec"), 1)
	})
}
