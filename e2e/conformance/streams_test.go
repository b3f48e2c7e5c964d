package conformance

import (
	"archive/tar"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/sync/errgroup"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func archiveOf(t *testing.T, headers ...*tar.Header) io.Reader {
	t.Helper()
	var archive bytes.Buffer
	packer := tar.NewWriter(&archive)
	for _, header := range headers {
		expect.NoError(t, packer.WriteHeader(header))
	}
	expect.NoError(t, packer.Close())
	return &archive
}

var streamCases = []testCase{
	{"live output is exact", func(t *testing.T, x target) {
		service, content := x.client.Service(), noise(12<<20)
		expect.Value(service.Upload(t.Context(), specs.UploadRequest{SandboxID: x.shared.SandboxID, Path: "noise"}, bytes.NewReader(content)))(t)
		streams := map[specs.EventType][]byte{}
		var last specs.ExecEvent
		expect.NoError(t, service.ExecStream(t.Context(), specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: "cat noise; cat >&2; sleep 612 & exit 5", StdinBase64: []byte("\xff\x00")}, func(event specs.ExecEvent) error {
			streams[event.Type], last = append(streams[event.Type], event.Data...), event
			return nil
		}))
		expect.Equal(t, "stdout", sha256.Sum256(streams[specs.EventStdout]), sha256.Sum256(content))
		expect.Equal(t, "the rest", fmt.Sprintf("%q %s %d", streams[specs.EventStderr], last.Status, *last.ExitCode), `"\xff\x00" exited 5`)
		expect.Equal(t, "download", sha256.Sum256(expect.Value(io.ReadAll(expect.Value(service.Download(t.Context(), at(x.shared, "noise")))(t)))(t)), sha256.Sum256(content))
	}},
	{"hanging up kills the command", func(t *testing.T, x target) {
		hangUp := errors.New("enough")
		err := x.client.Service().ExecStream(t.Context(), specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: "echo live; sleep 613"}, func(event specs.ExecEvent) error {
			if event.Type == specs.EventStdout {
				awaitCount(t, x.shared, 613, "1")
				return hangUp
			}
			return nil
		})
		expect.Equal(t, "error", err, hangUp)
		awaitCount(t, x.shared, 613, "0")
	}},
	{"stalled readers block nothing", func(t *testing.T, x target) {
		service := x.client.Service()
		x.shared.Sh(t, "truncate -s 4G sparse")
		for range 5 {
			defer expect.Value(service.Download(t.Context(), at(x.shared, "sparse")))(t).Close()
		}
		expect.Value(put(t, x.shared, "meanwhile", nil))(t)
		const size = 64 << 20
		var seen, dropped int64
		expect.NoError(t, service.ExecStream(t.Context(), specs.ExecRequest{SandboxID: x.shared.SandboxID, Command: fmt.Sprint("head -c ", size, " /dev/zero; touch flowed")}, func(event specs.ExecEvent) error {
			if seen, dropped = seen+int64(len(event.Data)), dropped+event.DroppedBytes; event.Type == specs.EventStarted {
				x.shared.Sh(t, "until [ -e flowed ]; do sleep 0.1; done")
			}
			return nil
		}))
		expect.Equal(t, "every byte is delivered or counted", fmt.Sprint(seen+dropped, dropped > 0), fmt.Sprint(size, true))
	}},
	{"a broken upload leaves the old file", func(t *testing.T, x target) {
		x.shared.Sh(t, "mkdir u; echo old > u/f")
		broken := io.MultiReader(bytes.NewReader(noise(1<<20)), iotest.ErrReader(context.Canceled))
		if _, err := x.client.Service().Upload(t.Context(), specs.UploadRequest{SandboxID: x.shared.SandboxID, Path: "u/f"}, broken); err == nil {
			t.Fatal("it succeeded")
		}
		rig.Await(t, "the part's removal", func() bool { return x.shared.Sh(t, "echo $(ls -A u) $(head -c 9 u/f)") == "f old" })
		expect.Refused(t, expect.ErrOf(x.client.Service().Upload(t.Context(), specs.UploadRequest{SandboxID: x.shared.SandboxID, Path: "u"}, bytes.NewReader(noise(8<<20)))), specs.CodePathIsDirectory)
	}},
	{"stalled uploads hold up no call", func(t *testing.T, x target) {
		service := x.client.Service()
		var uploads errgroup.Group
		stalled, resume := io.Pipe()
		defer resume.Close()
		for i := range 3 {
			file := specs.UploadRequest{SandboxID: x.shared.SandboxID, Path: fmt.Sprint("slow/file", i)}
			folder, archive := at(x.shared, fmt.Sprint("slow/folder", i)), archiveOf(t, &tar.Header{Name: "f"})
			uploads.Go(func() error {
				return expect.ErrOf(service.Upload(t.Context(), file, io.MultiReader(strings.NewReader("a"), stalled, strings.NewReader("b"))))
			})
			uploads.Go(func() error {
				return expect.ErrOf(service.UploadFolder(t.Context(), folder, io.MultiReader(io.LimitReader(archive, 1), stalled, archive)))
			})
		}
		const begun = "find slow /tmp -maxdepth 1 -name 'folder?' -o -name '.cynode-*' | wc -l"
		rig.Await(t, "six uploads under way", func() bool { return x.shared.Sh(t, begun) == "6" })
		expect.NoError(t, errors.Join(resume.Close(), uploads.Wait()))
		expect.Equal(t, "what arrived", x.shared.Sh(t, "cat slow/file? slow/folder?/f"), "ababab")
	}},
	{"input given at the start takes no more", func(t *testing.T, x target) {
		id := x.shared.Exec(t, specs.ExecRequest{Command: "until [ -e read ]; do sleep 0.1; done; wc -c", Stdin: strings.Repeat("x", 1<<20), WaitSeconds: new(0.0)}).ExecID
		late := specs.StdinRequest{SandboxID: x.shared.SandboxID, ExecID: id, Data: []byte("more")}
		expect.Equal(t, "the late write", expect.Value(x.api.WriteStdin(t.Context(), late))(t), specs.StdinResult{Closed: true})
		x.shared.Sh(t, "touch read")
		result := expect.Value(x.api.Wait(t.Context(), specs.WaitRequest{SandboxID: x.shared.SandboxID, ExecID: id}))(t)
		expect.Equal(t, "bytes read", strings.TrimSpace(result.Stdout), "1048576")
	}},
	{"folders in and out", func(t *testing.T, x target) {
		source, back, outside := t.TempDir(), t.TempDir(), t.TempDir()
		expect.NoError(t, errors.Join(
			os.MkdirAll(source+"/a/empty", 0o755), os.WriteFile(source+"/a/run", []byte("x\xff"), 0o755), os.WriteFile(source+"/a.b", nil, 0o644), os.Symlink("a/run", source+"/link"),
		))
		remote := x.shared.SandboxID + ":tree"
		x.orchestrator.CLI(t, "sandbox", "cp", source, remote)
		x.shared.Sh(t, "mkfifo tree/fifo; test -x tree/link; test -d tree/a/empty")
		x.orchestrator.CLI(t, "sandbox", "cp", remote, back)
		expect.Equal(t, "content", string(expect.Value(os.ReadFile(back+"/link"))(t)), "x\xff")
		expect.Equal(t, "names", strings.ReplaceAll(fmt.Sprint(expect.Value(filepath.Glob(back+"/*"))(t)), back+"/", ""), "[a a.b link]")

		// One download plants a link, and the next has a folder in its place.
		x.shared.Sh(t, "ln -s "+outside+" tree/trap")
		x.orchestrator.CLI(t, "sandbox", "cp", remote, back)
		x.shared.Sh(t, "rm tree/trap; mkdir tree/trap; touch tree/trap/escaped")
		expect.Equal(t, "exit code", x.orchestrator.TryCLI(t, "", "sandbox", "cp", remote, back).Code, 1)
		expect.Equal(t, "files outside", len(expect.Value(os.ReadDir(outside))(t)), 0)

		for _, archive := range []io.Reader{
			archiveOf(t, &tar.Header{Name: "../escaped"}), strings.NewReader(strings.Repeat("not a tar ", 100)),
			archiveOf(t, &tar.Header{Name: "up", Typeflag: tar.TypeSymlink, Linkname: ".."}, &tar.Header{Name: "up/escaped"}),
		} {
			expect.Refused(t, expect.ErrOf(x.client.Service().UploadFolder(t.Context(), at(x.shared, "tree"), archive)), specs.CodeInvalidArgument)
		}
		x.shared.Sh(t, "test ! -e escaped")
	}},
	{"failures are problem documents", func(t *testing.T, x target) {
		request := expect.Value(http.NewRequestWithContext(t.Context(), http.MethodGet, x.client.BaseURL+"/v1/sandboxes/none", nil))(t)
		request.Header = rest.Header(t.Context(), x.client.Token)
		response := expect.Value(x.client.Transport.RoundTrip(request))(t)
		expect.Equal(t, "response", fmt.Sprint(response.StatusCode, " ", response.Header.Get("Content-Type")), "404 application/problem+json")
		expect.Refused(t, rest.ReadProblem(response), specs.CodeSandboxNotFound)
		large := specs.PutFileRequest{SandboxID: x.shared.SandboxID, Path: "f", Content: strings.Repeat("x", 17<<20)}
		expect.Refused(t, expect.ErrOf(x.api.PutFile(t.Context(), large)), specs.CodeFileTooLarge, "upload")
	}},
}
