package bench

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"go/build"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

const (
	treeFiles      = 50_000
	maxSourceBytes = 32 << 10
	searchRounds   = 5
	// ignoreFile is like a project's, and matches nothing in the tree.
	ignoreFile = "*.o *.so *.a *.py[cod] *.log *.tmp *.swp *~ .env .env.* .DS_Store .idea/ .vscode/ .venv/ " +
		"__pycache__/ node_modules/ /build/ /dist/ /target/ coverage.* **/generated/*.pb docs/_site/ !keep.log"
)

// writeTree packs treeFiles files of Go's own source, in as many copies as that takes.
func writeTree(out io.Writer) error {
	archive, source := tar.NewWriter(out), os.DirFS(build.Default.GOROOT+"/src")
	add := func(name string, content []byte) error {
		err := archive.WriteHeader(&tar.Header{Name: name, Mode: 0o644, Size: int64(len(content))})
		_, writeErr := archive.Write(content)
		return errors.Join(err, writeErr)
	}
	err := add(".gitignore", []byte(strings.ReplaceAll(ignoreFile, " ", "\n")))
	for files, round := 0, 0; files < treeFiles && err == nil; round++ {
		err = fs.WalkDir(source, ".", func(name string, _ fs.DirEntry, err error) error {
			if err != nil || files == treeFiles || !strings.HasSuffix(name, ".go") {
				return err
			}
			content, err := fs.ReadFile(source, name)
			if err != nil || len(content) > maxSourceBytes {
				return nil // a folder can have such a name too
			}
			files++
			return add(fmt.Sprint("copy", round, "/", name), content)
		})
	}
	return errors.Join(err, archive.Close())
}

// BenchmarkSearch compares search_files with GNU grep in the same sandbox, and fails if it takes twice as long.
func BenchmarkSearch(b *testing.B) {
	for _, engine := range testenv.Engines(b) {
		b.Run(engine.Name, func(b *testing.B) {
			o := rig.StartOrchestrator(b, rig.OrchestratorOptions{Plain: true})
			o.StartNode(b, rig.NodeOptions{Engine: engine})
			agent := o.Agent(b, "bench")
			session := rig.ConnectMCP(b, agent, "/mcp", rig.NewestProtocol, nil)
			// The tree must stay in the page cache, which counts toward memory_mb.
			box := rig.Create(b, session, specs.CreateRequest{Image: engine.Debian(b), MemoryMB: 2048})
			archive, sink := io.Pipe()
			go func() { sink.CloseWithError(writeTree(sink)) }()
			tree := specs.PathRequest{SandboxID: box.SandboxID, Path: "tree"}
			written := expect.Value(agent.Service().UploadFolder(b.Context(), tree, archive))(b)
			fmt.Printf("%d files of %d MB; %s\n", treeFiles, written.SizeBytes/1e6,
				box.Sh(b, "sync -f .; grep -V | head -1"))

			search := func(ctx context.Context, pattern string, ignoreCase bool) (specs.SearchResult, error) {
				req := specs.SearchFilesRequest{SandboxID: box.SandboxID, Path: "tree", Pattern: pattern,
					IgnoreCase: ignoreCase}
				return operations.SearchFiles.Call(ctx, session.Caller, req)
			}
			for _, c := range []struct{ name, flags, pattern string }{
				{"A literal", "-rnF", "ErrShortWrite"},
				{"ignore_case", "-rnFi", "errshortwrite"},
				{"An alternation", "-rnE", "ErrShortWrite|NewTicker|Setsockopt6|mustParseURL|FIXME"},
				{"A regular expression", "-rnE", `^func \(\w+ \*?\w+\) Marshal(Text|JSON)\(`},
				{"One without a literal", "-rnE", `\b[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}\b`},
			} {
				var ours, greps samples
				// The C locale is grep's quickest.
				grep := specs.ExecRequest{
					Argv:           []string{"grep", c.flags, c.pattern, "tree"},
					Env:            map[string]string{"LC_ALL": "C"},
					MaxOutputBytes: operations.MaxOutputBytes,
				}
				var found specs.SearchResult
				var printed string
				for range searchRounds {
					greps.time(func() { printed = box.Exec(b, grep).Stdout })
					ours.time(func() {
						found = expect.Value(search(b.Context(), c.pattern,
							strings.HasSuffix(c.flags, "i")))(b)
					})
				}
				expect.Equal(b, "matches", fmt.Sprint(len(found.Matches), found.Truncated),
					fmt.Sprint(strings.Count(printed, "\n"), false))
				ratio := ours.median() / greps.median()
				row(fmt.Sprint(c.name, ", ", len(found.Matches), " matches"), ours, greps, "%.2f× as long", ratio)
				if ratio > 2 {
					b.Errorf("%s took %.2f times as long as grep", c.name, ratio)
				}
			}

			execs := func() samples { return repeat(200, func() { box.Sh(b, "true") }) }
			idle := execs()
			ctx, stop := context.WithCancel(b.Context())
			var searches sync.WaitGroup
			searches.Go(func() {
				for ctx.Err() == nil {
					_, _ = search(ctx, "never found", true) // the last one is cancelled
				}
			})
			row("exec during a search, and without", execs(), idle, "")
			stop()
			searches.Wait()
			fmt.Println("The guest's peak memory:", box.Sh(b, "grep -E 'VmHWM|RssAnon' /proc/1/status | xargs"))
		})
	}
}
