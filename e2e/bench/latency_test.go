package bench

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

const (
	creates  = 15
	callers  = 16
	fileSize = 256 << 20
)

// stand is one engine with CyNode on it, and its own API beside that.
type stand struct {
	*testing.B
	direct  direct
	node    *rig.Node
	session rig.Session
	service specs.Service
	ollama  string
}

func BenchmarkLatency(b *testing.B) {
	ollama := testenv.HostOllama(b)
	for _, engine := range testenv.Engines(b) {
		b.Run(engine.Name, func(b *testing.B) {
			o := rig.StartOrchestrator(b, rig.OrchestratorOptions{Plain: true, Set: []string{"heartbeat_seconds: 5"}})
			image, agent := engine.BusyboxWith(b, "WORKDIR /tmp"), o.Agent(b, "bench")
			s := stand{B: b, session: rig.ConnectMCP(b, agent, "/mcp", rig.NewestProtocol, nil), service: agent.Service(), ollama: ollama}
			s.node = o.StartNode(b, rig.NodeOptions{Engine: engine, Set: []string{
				"sandbox.default_image: " + image, "inference.mode: allow", "inference.ollama_url: " + ollama, "sandbox.security.allow_host_network: true",
			}})
			box := rig.Create(b, s.session, specs.CreateRequest{})
			s.direct = connectDirect(b, engine, image, "cynode-"+box.SandboxID+"-sandbox")
			fmt.Printf("\n| %s | CyNode: median / p99 | Baseline | Ratio of medians |\n| --- | --- | --- | --- |\n", engine.Name)
			container := s.direct.start(b, "", "")
			s.memory(box)
			s.commands(box, container)
			s.files(box, container)
			s.firstToken()
			s.coldCreates()
			s.warmCreates()
		})
	}
}

func (s stand) commands(box rig.Box, container string) {
	ours := func(int) error {
		return expect.ErrOf(s.session.Exec(s.Context(), specs.ExecRequest{SandboxID: box.SandboxID, Command: "true"}))
	}
	theirs := func(int) error { return s.direct.exec(container) }
	var cynode, baseline samples
	for range 10 { // in turns, so that both see the same machine
		cynode = append(cynode, repeat(100, func() { expect.NoError(s, ours(0)) })...)
		baseline = append(baseline, repeat(6, func() { expect.NoError(s, theirs(0)) })...)
	}
	faster("exec `true`", cynode, baseline)
	rate, baseRate := together(s.B, callers, 3000, ours), together(s.B, callers, 96, theirs)
	row("execs a second, 16 callers", int(rate), fmt.Sprintf("%.1f", baseRate), "%.1f× as many", rate/baseRate)
}

func (s stand) files(box rig.Box, container string) {
	var archive bytes.Buffer
	packer := tar.NewWriter(&archive)
	expect.NoError(s, packer.WriteHeader(&tar.Header{Name: "file", Mode: 0o644, Size: fileSize}))
	start := archive.Len()
	expect.Value(io.CopyN(packer, rand.NewChaCha8([32]byte{}), fileSize))(s)
	expect.NoError(s, packer.Close())
	var cynode, baseline samples
	for i := range 5 {
		s.touchMemory()
		cynode.time(func() {
			path := fmt.Sprint("file", i)
			expect.Value(s.service.Upload(s.Context(), specs.UploadRequest{SandboxID: box.SandboxID, Path: path}, bytes.NewReader(archive.Bytes()[start:][:fileSize])))(s)
			content := expect.Value(s.service.Download(s.Context(), specs.PathRequest{SandboxID: box.SandboxID, Path: path}))(s)
			defer content.Close()
			expect.Equal(s, "bytes", expect.Value(io.Copy(io.Discard, content))(s), fileSize)
		})
		box.Sh(s, "rm file*")
		s.touchMemory()
		baseline.time(func() {
			expect.NoError(s, s.direct.do(http.MethodPut, "/containers/"+container+"/archive?path=/tmp", bytes.NewReader(archive.Bytes()), io.Discard))
			expect.NoError(s, s.direct.do(http.MethodGet, "/containers/"+container+"/archive?path=/tmp/file", nil, io.Discard))
		})
		s.direct.CLI(s, "exec", container, "rm", "/tmp/file")
	}
	faster("256 MB file in and out", cynode, baseline)
}

// touchMemory uses and frees page cache. A virtual machine pays more for its first touch
// of a page than either side does for the whole transfer.
func (s stand) touchMemory() {
	scratch := expect.Value(os.CreateTemp(s.TempDir(), ""))(s)
	for block, i := make([]byte, 1<<20), 0; i < 3*fileSize>>20; i++ {
		expect.Value(scratch.Write(block))(s)
	}
	expect.NoError(s, errors.Join(scratch.Close(), os.Remove(scratch.Name())))
}

// timeFirstTokens prints how many milliseconds each of 25 first tokens took.
const timeFirstTokens = `import http.client, sys, time
conn = http.client.HTTPConnection(sys.argv[1])
for i in range(26):
    began = time.perf_counter()
    conn.request("POST", "/api/generate", b'{"model": "tiny", "prompt": "hi", "options": {"num_predict": 1, "seed": 1}}')
    reply = conn.getresponse()
    assert b'"response"' in reply.readline()
    took = time.perf_counter() - began
    reply.read()
    if i: print(took * 1000)
`

func (s stand) firstToken() {
	starter := s.direct.Starter(s)
	boxes := []rig.Box{rig.Create(s, s.session, specs.CreateRequest{Image: starter}), rig.Create(s, s.session, specs.CreateRequest{Image: starter, HostNetwork: true})}
	var times [2]samples
	for range 12 {
		for i, address := range []string{"localhost:11434", strings.TrimPrefix(s.ollama, "http://")} {
			result := boxes[i].Exec(s, specs.ExecRequest{Argv: []string{"python3", "-c", timeFirstTokens, address}})
			expect.Equal(s, "stderr", result.Stderr, "")
			for took := range strings.FieldsSeq(result.Stdout) {
				times[i] = append(times[i], expect.Value(strconv.ParseFloat(took, 64))(s))
			}
		}
	}
	row("first token through the sidecar", times[0], times[1], "%+.2f ms", times[0].median()-times[1].median())
}

func (s stand) memory(box rig.Box) {
	box.Sh(s, "true")
	total := 0
	for _, role := range []string{"sandbox", "sidecar"} {
		pid := s.direct.CLI(s, "inspect", "--format", "{{.State.Pid}}", "cynode-"+box.SandboxID+"-"+role)
		for line := range strings.Lines(string(expect.Value(os.ReadFile("/proc/" + pid + "/smaps_rollup"))(s))) {
			if fields := strings.Fields(line); fields[0] == "Private_Dirty:" || fields[0] == "Private_Clean:" {
				total += expect.Value(strconv.Atoi(fields[1]))(s)
			}
		}
	}
	row("private memory of an idle guest and sidecar", fmt.Sprintf("%.1f MB", float64(total)/1024), "", "")
}

func (s stand) coldCreates() {
	var cynode, same, three samples
	for range creates {
		cynode.time(func() { rig.Create(s, s.session, specs.CreateRequest{}) })
		same.time(func() { s.direct.pod(s.B, 2) })
		three.time(func() { s.direct.pod(s.B, 3) })
		s.direct.RemoveAll(s, baselineLabel)
	}
	row("cold create, beside the same pod", cynode, same, "%.2f× as long", cynode.median()/same.median())
	row("cold create, beside three containers", cynode, three, "%.2f× as long", cynode.median()/three.median())
}

// warmCreates lets the pool fill and the engine come to rest before each job.
func (s stand) warmCreates() {
	s.node.Configure(s, "sandbox.warm_pool.size: 1", "sandbox.max_concurrency: 64", "logging.level: debug")
	s.node.Stop(s)
	s.node.Restart(s)
	var cynode, baseline samples
	for i := range creates {
		s.node.Await(s, "a warm pod", func() bool { return strings.Count(s.node.Log(), "a pod is warm") > i })
		baseline.time(func() { expect.NoError(s, s.direct.exec(s.direct.start(s.B, "", ""))) })
		s.direct.RemoveAll(s, baselineLabel)
		cynode.time(func() { rig.Create(s, s.session, specs.CreateRequest{}).Sh(s, "true") })
	}
	faster("warm create and first exec", cynode, baseline)
}

// BenchmarkDensity fills one node.
func BenchmarkDensity(b *testing.B) {
	const live = 200
	o := rig.StartOrchestrator(b, rig.OrchestratorOptions{Plain: true, Set: []string{"heartbeat_seconds: 5"}})
	engine := testenv.Podman(b)
	node := o.StartNode(b, rig.NodeOptions{Engine: engine, Set: []string{
		fmt.Sprint("sandbox.max_concurrency: ", live), "sandbox.default_image: " + engine.BusyboxWith(b, "WORKDIR /tmp"), "inference.mode: allow", "inference.ollama_url: " + testenv.HostOllama(b),
	}})
	session := rig.ConnectMCP(b, o.Agent(b, "bench"), "/mcp", rig.NewestProtocol, nil)
	boxes := slices.Repeat([]rig.Box{rig.Create(b, session, specs.CreateRequest{})}, live)
	next := 0
	visit := func() { boxes[next%live].Sh(b, "true"); next++ }
	alone := repeat(1000, visit)
	rate := together(b, 2, live-1, func(i int) (err error) {
		boxes[i+1].Sandbox, err = session.Create(b.Context(), specs.CreateRequest{})
		return err
	})
	fmt.Printf("\n%d live sandboxes with sidecars on Podman, made at %.1f a second. exec: %v, against %v with one. The node's peak: %.0f MB.\n", live, rate, repeat(1000, visit), alone, node.PeakMB(b))
}
