package nodemanager

import (
	"reflect"

	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
)

// reload rereads node.yaml and applies it. A file with errors changes nothing.
func (n *node) reload() {
	config, warnings, err := load(n.options.ConfigPath, true)
	if err == nil {
		err = n.logs.Configure(config.Logging)
	}
	if err != nil {
		n.logger.Error("node.yaml was not reloaded; the old settings stay", "error", err)
		return
	}
	for _, warning := range warnings {
		n.logger.Warn(warning)
	}
	if kept := keepUntilRestart(&config, n.currentPolicy().Local); len(kept) > 0 {
		n.logger.Warn("these keys change only at a restart", "keys", kept)
	}
	n.changePolicy(func(p *admission.Policy) { p.Local = config })
	n.survey.Send()
	n.config.arrived.Send()
	n.config.fetch.Send()
	n.logger.Info("node.yaml was reloaded")
}

// keepUntilRestart reverts the settings in config that a running node cannot change, and returns their keys.
func keepUntilRestart(config *nodeconfig.Config, running nodeconfig.Config) (keys []string) {
	keep(&keys, "orchestrator", &config.Orchestrator, running.Orchestrator)
	keep(&keys, "node.id", &config.Node.ID, running.Node.ID)
	keep(&keys, "worker_api.listen_host", &config.WorkerAPI.ListenHost, running.WorkerAPI.ListenHost)
	keep(&keys, "worker_api.listen_port", &config.WorkerAPI.ListenPort, running.WorkerAPI.ListenPort)
	keep(&keys, "worker_api.public_base_url", &config.WorkerAPI.PublicBaseURL, running.WorkerAPI.PublicBaseURL)
	keep(&keys, "sandbox.runtime", &config.Sandbox.Runtime, running.Sandbox.Runtime)
	keep(&keys, "sandbox.oci_runtime", &config.Sandbox.OCIRuntime, running.Sandbox.OCIRuntime)
	keep(&keys, "inference.ollama_url", &config.Inference.OllamaURL, running.Inference.OllamaURL)
	keep(&keys, "metrics", &config.Metrics, running.Metrics)
	keep(&keys, "storage", &config.Storage, running.Storage)
	return keys
}

func keep[T any](keys *[]string, key string, value *T, running T) {
	if !reflect.DeepEqual(*value, running) {
		*keys, *value = append(*keys, key), running
	}
}
