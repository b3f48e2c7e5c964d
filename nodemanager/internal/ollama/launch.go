package ollama

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"strconv"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollamanet"
)

const (
	labelLaunch   = "cynode.ollama_launch"
	launchVersion = 2
	// A container of exposedVersion listens on the port of the host's loopback that labelPort names.
	exposedVersion = 1
	labelPort      = "cynode.ollama_port"

	modelsMount   = "/models"
	containerPort = wire.InferencePort
	// These names stand for the sockets of Ollama and of a trial of the GPU. Ollama accepts any name under localhost.
	socketHost, trialHost = "ollama.cynode.localhost", "trial.cynode.localhost"
)

// launch holds the settings that cannot change without a new container.
type launch struct {
	Version   int      `json:"version"`
	Image     string   `json:"image"`
	Variant   string   `json:"variant,omitempty"`
	Devices   []string `json:"devices,omitempty"`
	NVIDIA    bool     `json:"nvidia,omitempty"`
	ModelsDir string   `json:"models_dir"`
	// The first release stored neither of these, which reads as leaving both settings to Ollama.
	Sizing Sizing `json:"sizing,omitzero"`
	Pushed Sizing `json:"pushed,omitzero"`
}

// label is stored with a container, so that a restarted node knows what is running and can roll back to it. Its
// launch is the one that was asked for, even if the container runs on the CPU for a fault.
type label struct {
	launch
	Fallback Fallback `json:"fallback,omitzero"`
	Fault    GPUFault `json:"gpu_fault,omitzero"`
}

// running returns the launch that the container really has.
func (l label) running() launch {
	actual := l.launch
	if l.Fault != (GPUFault{}) {
		actual.Variant, actual.Devices, actual.NVIDIA, actual.Sizing = "cpu", nil, false, l.Fallback.Sizing
	}
	if l.Fault.NoImage {
		actual.Image = l.Fallback.Image
	}
	return actual
}

func (s *Supervisor) launchOf(d Desired) launch {
	return launch{
		Version:   launchVersion,
		Image:     d.Image,
		Variant:   d.Variant,
		Devices:   d.Devices,
		NVIDIA:    d.NVIDIA,
		ModelsDir: s.options.ModelsDir,
		Sizing:    d.Sizing,
		Pushed:    d.Pushed,
	}
}

// canServe reports whether a container that was started with l will do for want. Other defaults are no reason to
// break the requests in progress, so they wait for the next container.
func (l launch) canServe(want launch) bool {
	if l.Pushed == want.Pushed || l.Sizing == want.Sizing {
		l.Sizing, l.Pushed = want.Sizing, want.Pushed
	}
	return reflect.DeepEqual(l, want)
}

func (s *Supervisor) serviceSpec(name string, planned label) engine.ServiceSpec {
	encoded, _ := json.Marshal(planned) // plain fields always encode
	l := planned.running()
	env := map[string]string{
		"OLLAMA_HOST":     fmt.Sprint("127.0.0.1:", containerPort),
		"OLLAMA_MODELS":   modelsMount,
		"OLLAMA_NO_CLOUD": "1",
	}
	if l.Sizing.ContextLength > 0 {
		env["OLLAMA_CONTEXT_LENGTH"] = strconv.Itoa(l.Sizing.ContextLength)
	}
	if l.Sizing.Parallel > 0 {
		env["OLLAMA_NUM_PARALLEL"] = strconv.Itoa(l.Sizing.Parallel)
	}
	var capabilities []string
	switch l.Variant {
	case "cpu":
		env["OLLAMA_LLM_LIBRARY"] = "cpu"
		// The image asks for every GPU, which Docker would try to give it where NVIDIA's runtime is the default.
		env["NVIDIA_VISIBLE_DEVICES"] = "void"
	case "vulkan":
		env["OLLAMA_VULKAN"], env["OLLAMA_IGPU_ENABLE"] = "1", "1"
		capabilities = []string{"PERFMON"} // to read how much of a GPU's memory is free
	}
	for _, name := range proxyVariables {
		if value := os.Getenv(name); value != "" {
			env[name] = value
		}
	}
	return engine.ServiceSpec{
		Name:    name,
		Wrapper: []string{wire.GuestPath, wire.NoNewPrivileges, "service"},
		Image:   l.Image,
		Labels: map[string]string{
			engine.LabelNode: s.options.NodeID,
			engine.LabelRole: "ollama",
			labelLaunch:      string(encoded),
		},
		Env: env,
		Mounts: append(s.sockets(name).Mounts(),
			engine.Mount{Source: l.ModelsDir, Target: modelsMount, Relabel: true},
			engine.Mount{Source: s.options.GuestProgram, Target: wire.GuestPath, ReadOnly: true, Relabel: true},
		),
		Devices:      l.Devices,
		NVIDIA:       l.NVIDIA,
		Capabilities: capabilities,
	}
}

func readLabels(labels map[string]string) (found label, target *url.URL, ok bool) {
	if json.Unmarshal([]byte(labels[labelLaunch]), &found) != nil {
		return label{}, nil, false
	}
	if _, err := strconv.ParseUint(labels[labelPort], 10, 16); err == nil && found.Version == exposedVersion {
		return found, &url.URL{Scheme: "http", Host: net.JoinHostPort("127.0.0.1", labels[labelPort])}, true
	}
	return found, socketURL(socketHost), found.Version == launchVersion
}

func containerName(nodeID string) string { return "cynode-ollama-" + nodeID }

func socketURL(host string) *url.URL { return &url.URL{Scheme: "http", Host: host} }

// sockets is named for the container, since it gets deleted, and the state folder may hold the operator's files.
func (s *Supervisor) sockets(container string) ollamanet.Folder {
	return ollamanet.Folder(filepath.Join(s.options.StateDir, container+".sockets"))
}

// Dial connects to the address in a URL that Target has returned.
func (s *Supervisor) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	switch host, _, _ := net.SplitHostPort(address); host {
	case socketHost:
		return s.sockets(s.name).Dial(ctx)
	case trialHost:
		return s.sockets(s.trialName()).Dial(ctx)
	}
	return (&net.Dialer{Timeout: probeTimeout}).DialContext(ctx, network, address)
}
