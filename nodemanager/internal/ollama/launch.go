package ollama

import (
	"encoding/json"
	"net"
	"net/url"
	"os"
	"reflect"
	"strconv"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	labelPort     = "cynode.ollama_port"
	labelLaunch   = "cynode.ollama_launch"
	launchVersion = 1
	modelsMount   = "/models"
)

// launch holds the settings that cannot change without a new container. It is stored in a container label, so
// that a restarted node knows what is running and can roll back to it.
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

func (s *Supervisor) serviceSpec(l launch, target *url.URL) engine.ServiceSpec {
	label, _ := json.Marshal(l) // plain fields always encode
	env := map[string]string{"OLLAMA_HOST": target.Host, "OLLAMA_MODELS": modelsMount, "OLLAMA_NO_CLOUD": "1"}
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
	case "vulkan":
		env["OLLAMA_VULKAN"], env["OLLAMA_IGPU_ENABLE"] = "1", "1"
		capabilities = []string{"PERFMON"} // to read how much of a GPU's memory is free
	}
	// Pass on the proxy settings for public pulls. HTTP_PROXY is left out, because it would also capture
	// Ollama's calls to its own runner processes.
	for _, name := range []string{"HTTPS_PROXY", "https_proxy", "NO_PROXY", "no_proxy"} {
		if value := os.Getenv(name); value != "" {
			env[name] = value
		}
	}
	return engine.ServiceSpec{
		Name:  s.name,
		Image: l.Image,
		Labels: map[string]string{
			engine.LabelNode: s.options.NodeID,
			engine.LabelRole: "ollama",
			labelPort:        target.Port(),
			labelLaunch:      string(label),
		},
		Env:          env,
		Mounts:       []engine.Mount{{Source: l.ModelsDir, Target: modelsMount, Relabel: true}},
		Devices:      l.Devices,
		NVIDIA:       l.NVIDIA,
		Capabilities: capabilities,
	}
}

func readLabels(labels map[string]string) (found launch, target *url.URL, ok bool) {
	_, err := strconv.ParseUint(labels[labelPort], 10, 16)
	if err != nil || json.Unmarshal([]byte(labels[labelLaunch]), &found) != nil || found.Version != launchVersion {
		return launch{}, nil, false
	}
	return found, &url.URL{Scheme: "http", Host: net.JoinHostPort("127.0.0.1", labels[labelPort])}, true
}

// freeAddress picks a free loopback port. If another process takes the port first, Ollama fails to start and
// the next attempt picks a new port.
func freeAddress() (*url.URL, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	return &url.URL{Scheme: "http", Host: listener.Addr().String()}, listener.Close()
}
