package guest

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"flag"
	"io"
	"net"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const askedBytes = 1000

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line may override it
	os.Exit(m.Run())
}

// liar is a guest that answers every call by speak, whatever was asked.
type liar struct {
	speak  func(net.Conn)
	closed chan struct{}
}

func (l liar) Accept() (net.Conn, error) {
	select {
	case <-l.closed:
		return nil, net.ErrClosed
	default:
	}
	node, guest := net.Pipe()
	go func() { _, _ = io.Copy(io.Discard, guest) }()
	go l.speak(guest)
	return node, nil
}

func (l liar) Close() error   { close(l.closed); return nil }
func (l liar) Addr() net.Addr { return nil }

func clientOf(speak func(net.Conn)) *Client { return NewClient(liar{speak, make(chan struct{})}) }

func saying(script []byte) *Client {
	return clientOf(func(conn net.Conn) {
		_, _ = conn.Write(script)
		_ = conn.Close()
	})
}

func frames(write func(*wire.Conn)) []byte {
	var script bytes.Buffer
	conn := wire.NewConn(&script)
	write(conn)
	_ = conn.Flush()
	return script.Bytes()
}

func drain(content io.ReadCloser, err error) (int, error) {
	if err != nil {
		return 0, err
	}
	defer content.Close()
	n, err := io.Copy(io.Discard, content)
	return int(n), err
}

// boundedCalls are the calls whose answers are kept in memory. Each returns how much it kept.
var boundedCalls = map[string]func(context.Context, *Client) (int, error){
	"exec": func(ctx context.Context, c *Client) (int, error) {
		out, err := c.Output(ctx, wire.Request{Op: wire.OpExec, Limit: askedBytes}, []byte("in"))
		return max(len(out.Streams[0]), len(out.Streams[1])), err
	},
	"read": func(ctx context.Context, c *Client) (int, error) {
		_, content, err := c.Read(ctx, "f", 0, askedBytes)
		return drain(content, err)
	},
	"list": func(ctx context.Context, c *Client) (int, error) {
		entries, _, err := c.List(ctx, ".", "", askedBytes-1)
		return len(entries), err
	},
	"follow": func(ctx context.Context, c *Client) (int, error) {
		return 0, c.Follow(ctx, wire.Request{Timeout: time.Minute}, nil, func(specs.ExecEvent) error { return nil })
	},
	"terminal": func(ctx context.Context, c *Client) (int, error) {
		return 0, c.Terminal(ctx, wire.Request{Timeout: time.Minute}, nil, func(specs.ExecEvent) error { return nil })
	},
	"stdin": func(ctx context.Context, c *Client) (int, error) {
		result, err := c.WriteStdin(ctx, wire.OpStdin, specs.StdinRequest{Data: []byte("in")})
		return result.WrittenBytes, err
	},
	"connect": func(ctx context.Context, c *Client) (int, error) {
		_, err := drain(c.Connect(ctx, 80))
		return 0, err
	},
	"stat": func(ctx context.Context, c *Client) (int, error) {
		_, err := c.Stat(ctx, "f")
		return 0, err
	},
	"kill": func(ctx context.Context, c *Client) (int, error) {
		_, err := c.Kill(ctx, "ex", 9, time.Second)
		return 0, err
	},
}

func checkAnswer(t *testing.T, call string, kept int, err error) {
	t.Helper()
	code := specs.CodeOf(err)
	if kept > askedBytes || (err != nil && (len(err.Error()) > 2*maxErrorLength || (code != specs.CodeRuntimeUnavailable && !slices.Contains(guestCodes, code)))) {
		t.Errorf("%s kept %d and failed with %.200v", call, kept, err)
	}
}

func TestConnectionsToPortsLeaveRoomForCalls(t *testing.T) {
	client := clientOf(func(conn net.Conn) { _ = wire.NewConn(conn).Send(wire.Activity{}) })
	defer client.Close(net.ErrClosed)
	var last io.Closer
	for range maxPortConnections {
		var err error
		if last, err = client.Connect(t.Context(), 80); err != nil {
			t.Fatal(err)
		}
	}
	_, full := client.Connect(t.Context(), 80)
	_, call := client.Idle(t.Context())
	_ = last.Close()
	if _, freed := client.Connect(t.Context(), 80); specs.CodeOf(full) != specs.CodeBusy || call != nil || freed != nil {
		t.Errorf("one too many: %v; a call: %v; after a close: %v", full, call, freed)
	}
}

func FuzzGuestAnswers(f *testing.F) {
	running, file := wire.Progress{Status: specs.StatusRunning}, wire.Entry{Path: []byte("f"), Type: specs.TypeFile, Size: 2}
	f.Add([]byte("M\xff\xff\xff\xff"))
	f.Add(frames(func(c *wire.Conn) {
		_ = c.Fail(specs.Errorf(specs.CodeSandboxDestroyed, "%s", strings.Repeat("x", 50_000)))
	}))
	f.Add(frames(func(c *wire.Conn) { _, _ = c.QueueMessage(running), c.QueueData(wire.KindStdout, make([]byte, 5000)) }))
	f.Add(frames(func(c *wire.Conn) {
		_, _ = c.QueueMessage(file), c.SendBody(strings.NewReader(strings.Repeat("x", 5000)))
	}))
	f.Add(frames(func(c *wire.Conn) {
		_, _, _ = c.QueueMessage(file), c.SendBody(strings.NewReader("ab")), c.QueueMessage(wire.Entry{Last: true})
	}))
	f.Add(frames(func(c *wire.Conn) {
		said := wire.Progress{Status: specs.StatusExited, Code: &wire.CodeOutcome{PictureSizes: []int{2, -1, 9}}}
		_, _ = c.QueueMessage(said), c.SendBody(strings.NewReader("abc"))
	}))
	f.Fuzz(func(t *testing.T, script []byte) {
		client := saying(script)
		defer client.Close(net.ErrClosed)
		for name, call := range boundedCalls {
			kept, err := call(t.Context(), client)
			checkAnswer(t, name, kept, err)
		}
		_, err := drain(client.Pack(t.Context(), "."))
		checkAnswer(t, "pack", 0, err)
		_, err = client.Write(t.Context(), wire.Request{}, strings.NewReader("content"))
		checkAnswer(t, "write", 0, err)
	})
}

func TestAGuestCannotStallACall(t *testing.T) {
	entry := frames(func(c *wire.Conn) { _ = c.Queue(wire.KindMessage, []byte(`{"status":"running","type":"file"}`)) })
	for manner, speak := range map[string]func(net.Conn){
		"silent": func(net.Conn) {},
		"dripping for ever": func(conn net.Conn) {
			for i := 0; ; i++ {
				if _, err := conn.Write(entry[i%len(entry):][:1]); err != nil {
					return
				}
				time.Sleep(10 * time.Second)
			}
		},
	} {
		t.Run(manner, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				client := clientOf(speak)
				for name, call := range boundedCalls {
					if _, err := call(t.Context(), client); specs.CodeOf(err) != specs.CodeRuntimeUnavailable {
						t.Errorf("%s: %v", name, err)
					}
				}
				client.Close(net.ErrClosed)
				time.Sleep(time.Minute) // of the bubble's clock, for the liars to end
			})
		})
	}
}

func TestNoPackedFolderCanWriteOutsideItsTarget(t *testing.T) {
	names := rapid.SliceOfN(rapid.SampledFrom([]string{"a", "a", "b", "a.b", "..", ".", ""}), 1, 3)
	types := rapid.SampledFrom([]specs.FileType{specs.TypeDirectory, specs.TypeDirectory, specs.TypeSymlink, specs.TypeFile, wire.TypeHardLink})
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			var order walkOrder
			seen := map[string]specs.FileType{".": specs.TypeDirectory}
			for range 30 {
				entry := wire.Entry{Path: []byte(strings.Join(names.Draw(t, "name"), "/")), Type: types.Draw(t, "type")}
				name := string(entry.Path)
				if checkEntry(entry) != nil || order.admit(name, entry.Type == specs.TypeDirectory) != nil {
					continue
				}
				if !filepath.IsLocal(name) || seen[name] != "" || seen[path.Dir(name)] != specs.TypeDirectory {
					t.Fatalf("%q was admitted after %v", name, seen)
				}
				seen[name] = entry.Type
			}
		}
	})
}

func TestAFolderWithAFileBehindALinkIsCutOff(t *testing.T) {
	client := saying(frames(func(c *wire.Conn) {
		_ = errors.Join(c.QueueMessage(wire.Entry{Path: []byte("a"), Type: specs.TypeSymlink, Link: []byte("/etc")}),
			c.QueueMessage(wire.Entry{Path: []byte("a/passwd"), Type: specs.TypeFile}), c.SendBody(strings.NewReader("")), c.QueueMessage(wire.Entry{Last: true}))
	}))
	defer client.Close(net.ErrClosed)
	archive, err := client.Pack(t.Context(), ".")
	for reader := tar.NewReader(archive); err == nil; {
		_, err = reader.Next()
	}
	if !strings.Contains(err.Error(), "out of place") {
		t.Errorf("the archive ended with %v", err)
	}
}

func TestTheGuestNeedsNoCLibrary(t *testing.T) {
	list := exec.Command("go", "list", "-deps", "github.com/cynode-dev/cynode/cmd/cynode-guest")
	list.Env = append(os.Environ(), "CGO_ENABLED=1")
	if packages, err := list.Output(); err != nil || slices.Contains(strings.Fields(string(packages)), "runtime/cgo") {
		t.Errorf("the guest would be linked dynamically (%v)", err)
	}
}
