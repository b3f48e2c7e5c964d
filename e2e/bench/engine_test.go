package bench

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

const (
	baselineLabel = "cynode.bench=baseline"
	libpod        = "/v4.0.0/libpod"
)

// direct is an engine's own API, which the baselines call.
type direct struct {
	testenv.Engine
	http  *http.Client
	image string
}

// connectDirect gives the baselines the OCI runtime that the node chose for a container.
func connectDirect(b *testing.B, engine testenv.Engine, image, container string) direct {
	_, socket, _ := strings.Cut(engine.Env[0], "unix://")
	if engine.Name == "podman" {
		runtime := engine.CLI(b, "inspect", "--format", "{{.OCIRuntime}}", container)
		fmt.Println("Podman's runtime:", runtime)
		store := strings.Fields(engine.CLI(b, "info", "--format", "{{.Store.GraphRoot}} {{.Store.RunRoot}}"))
		socket = filepath.Join(b.TempDir(), "s")
		rig.Start(b, "Podman", func() *exec.Cmd {
			return exec.Command("podman", "--runtime="+runtime, "--root="+store[0], "--runroot="+store[1], "system", "service", "--time=0", "unix://"+socket)
		})
	}
	d := direct{engine, &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 32, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}}}, image}
	rig.Await(b, "the engine", func() bool { return d.do(http.MethodGet, "/_ping", nil, io.Discard) == nil })
	b.Cleanup(func() { engine.RemoveAll(b, baselineLabel) })
	return d
}

func (d direct) do(method, path string, body io.Reader, answer io.Writer) error {
	request, err := http.NewRequest(method, "http://engine"+path, body)
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := d.http.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusBadRequest {
		text, _ := io.ReadAll(response.Body)
		return fmt.Errorf("%s: %s", path, text)
	}
	_, err = io.Copy(answer, response.Body)
	return err
}

func (d direct) post(b *testing.B, path, format string, args ...any) {
	expect.NoError(b, d.do(http.MethodPost, path, strings.NewReader(fmt.Sprintf(format, args...)), io.Discard))
}

// exec runs `true` and reads its exit code.
func (d direct) exec(container string) error {
	var answer strings.Builder
	var made struct{ ID string }
	err := d.do(http.MethodPost, "/containers/"+container+"/exec", strings.NewReader(`{"Cmd":["sh","-c","true"],"AttachStdout":true,"AttachStderr":true}`), &answer)
	if err == nil {
		err = json.Unmarshal([]byte(answer.String()), &made)
	}
	if err == nil {
		err = d.do(http.MethodPost, "/exec/"+made.ID+"/start", strings.NewReader("{}"), io.Discard)
	}
	if err == nil {
		err = d.do(http.MethodGet, "/exec/"+made.ID+"/json", nil, io.Discard)
	}
	return err
}

// start runs a container with a sandbox's limits, in a pod if one is named, and in
// another's network namespace if one is named.
func (d direct) start(b *testing.B, pod, networkOf string) string {
	name := ids.New("bench")
	if d.Name == "podman" {
		network := `{"nsmode":"none"}`
		if networkOf != "" {
			network = fmt.Sprintf(`{"nsmode":"container","value":%q}`, networkOf)
		}
		d.post(b, libpod+"/containers/create", `{"name":%q,"pod":%q,"image":%q,"command":["sleep","999"],"labels":{"cynode.bench":"baseline"},"netns":%s,
			"no_new_privileges":true,"cap_drop":["ALL"],"r_limits":[{"type":"nofile","soft":1024,"hard":1024},{"type":"nproc","soft":1024,"hard":1024}],
			"resource_limits":{"memory":{"limit":2147483648},"cpu":{"quota":200000,"period":100000},"pids":{"limit":1024}}}`, name, pod, d.image, network)
	} else {
		network := "none"
		if networkOf != "" {
			network = "container:" + networkOf
		}
		d.post(b, "/containers/create?name="+name, `{"Image":%q,"Cmd":["sleep","999"],"Labels":{"cynode.bench":"baseline"},"HostConfig":{"NetworkMode":%q,
			"SecurityOpt":["no-new-privileges"],"CapDrop":["ALL"],"Memory":2147483648,"NanoCpus":2000000000,"PidsLimit":1024}}`, d.image, network)
	}
	d.post(b, "/containers/"+name+"/start", "")
	return name
}

// pod starts containers that share a network namespace.
func (d direct) pod(b *testing.B, containers int) {
	name := ""
	if d.Name == "podman" {
		name = ids.New("bench")
		d.post(b, libpod+"/pods/create", `{"name":%q,"no_infra":true,"labels":{"cynode.bench":"baseline"}}`, name)
	}
	first := d.start(b, name, "")
	for range containers - 1 {
		d.start(b, name, first)
	}
}
