package nodeconfig

// mayBeBlank lists the keys that a file may leave with no value: those that restrict nothing, and those whose
// default is their strictest value.
var mayBeBlank = []string{
	"orchestrator.registration_psk_env",
	"orchestrator.registration_psk_file",
	"orchestrator.join_token_env",
	"orchestrator.join_token_file",
	"orchestrator.tls.insecure_plain_http",
	"orchestrator.timeouts",
	"node.name",
	"worker_api.listen_port",
	"worker_api.public_base_url",
	"worker_api.insecure_plain_http",
	"worker_api.preview_domain",
	"sandbox.runtime",
	"sandbox.default_image",
	"sandbox.allow_unenforced_limits",
	"sandbox.resources.default_cpu_cores",
	"sandbox.resources.default_memory_mb",
	"sandbox.resources.default_pids",
	"sandbox.timeouts.default_seconds",
	"sandbox.mounts.read_only_by_default",
	"sandbox.security.allow_privileged",
	"sandbox.security.allow_host_network",
	"sandbox.security.allow_device_mounts",
	"sandbox.warm_pool",
	"inference.ollama_url",
	"storage",
	"logging",
	"metrics",
	"updates.poll_interval_seconds",
}
