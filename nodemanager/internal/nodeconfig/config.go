// Package nodeconfig defines, reads and validates node.yaml.
package nodeconfig

import (
	"github.com/cynode-dev/cynode/internal/telemetry/daemonlog"
	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
	"github.com/cynode-dev/cynode/specs"
)

// Config is the whole of node.yaml. The reference in docs/node-yaml.md is generated from its doc tags.
type Config struct {
	Version      int              `json:"version" doc:"The format's version, 1."`
	Orchestrator Orchestrator     `json:"orchestrator"`
	Node         Node             `json:"node"`
	WorkerAPI    WorkerAPI        `json:"worker_api,omitzero"`
	Sandbox      Sandbox          `json:"sandbox,omitzero"`
	Inference    Inference        `json:"inference,omitzero"`
	Storage      Storage          `json:"storage,omitzero"`
	Logging      daemonlog.Config `json:"logging,omitzero"`
	Metrics      metrics.Config   `json:"metrics,omitzero"`
	Updates      Updates          `json:"updates,omitzero"`
}

// Orchestrator says how the node reaches and trusts the orchestrator.
type Orchestrator struct {
	URL                 string `json:"url" doc:"The orchestrator's base URL."`
	RegistrationPSKEnv  string `json:"registration_psk_env,omitempty" doc:"The environment variable that holds the pre-shared key (PSK). Default CYNODE_REGISTER_PSK."`
	RegistrationPSKFile string `json:"registration_psk_file,omitempty" doc:"A file that holds the PSK, read at each use."`
	JoinTokenEnv        string `json:"join_token_env,omitempty" doc:"The environment variable that holds a join token, in place of the PSK. Default CYNODE_JOIN_TOKEN."`
	JoinTokenFile       string `json:"join_token_file,omitempty" doc:"A file that holds a join token."`
	TLS                 struct {
		CABundlePath      string `json:"ca_bundle_path,omitempty" doc:"PEM certificates that verify the orchestrator. Default: the CA whose hash is in the join token, or else the system's CAs."`
		PinnedSHA256      string `json:"pinned_sha256,omitempty" doc:"The SHA-256, in hex or base64, of the public key or certificate of the orchestrator or its CA."`
		InsecurePlainHTTP bool   `json:"insecure_plain_http,omitempty" doc:"Allow an http:// url on an address other than loopback."`
	} `json:"tls,omitzero"`
	Timeouts struct {
		ConnectSeconds float64 `json:"connect_seconds,omitempty" doc:"Timeout for connecting to the orchestrator. Default 5."`
		RequestSeconds float64 `json:"request_seconds,omitempty" doc:"Timeout for a request to the orchestrator. Default 30."`
	} `json:"timeouts,omitzero"`
}

// Node says who the node is.
type Node struct {
	ID       string            `json:"id" doc:"The node's permanent id: letters, digits, dots, hyphens and underscores."`
	Name     string            `json:"name,omitempty" doc:"A display name."`
	Labels   []string          `json:"labels,omitzero" doc:"Labels by which jobs (node_labels) and pushes (--label) select this node."`
	Metadata map[string]string `json:"metadata,omitempty" doc:"Free-form keys with scalar values, reported unchanged to the orchestrator."`
}

// WorkerAPI is the server that the orchestrator calls.
type WorkerAPI struct {
	ListenHost        string   `json:"listen_host,omitempty" doc:"The address to bind. Default: loopback if public_base_url is a loopback address, otherwise all interfaces."`
	ListenPort        int      `json:"listen_port,omitempty" doc:"The port to bind. Default: the port in public_base_url, else 12090."`
	PublicBaseURL     string   `json:"public_base_url,omitempty" doc:"Where the orchestrator reaches this node. Without it the node dials out and opens no port."`
	MaxRequestBytes   int64    `json:"max_request_bytes,omitempty" doc:"The largest JSON request. Streams are not limited. Default 16777216."`
	InsecurePlainHTTP bool     `json:"insecure_plain_http,omitempty" doc:"Allow serving without TLS on an address other than loopback."`
	AllowedTools      []string `json:"allowed_tools,omitzero" doc:"The only tools that this node serves, besides sandbox.status, sandbox.destroy and sandbox.delete_snapshot. Default: all."`
	PreviewDomain     string   `json:"preview_domain,omitempty" doc:"The domain of this node's previews, in place of the orchestrator's. Its subdomains must point at an orchestrator."`
}

// The values of sandbox.mode and inference.mode.
const (
	ModeAllow       = "allow"
	ModeSandboxOnly = "sandbox_only"
	ModeDisabled    = "disabled"
)

// Sandbox limits what jobs may ask for.
type Sandbox struct {
	Mode                  string        `json:"mode,omitempty" enum:"allow,sandbox_only,disabled" doc:"sandbox_only runs no inference; disabled runs no sandboxes. Default allow."`
	Runtime               string        `json:"runtime,omitempty" enum:"podman,docker" doc:"The container engine. Default podman."`
	OCIRuntime            string        `json:"oci_runtime,omitempty" doc:"The OCI runtime for sandboxes, such as runsc, as the engine names it. The node gets the label oci_runtime:NAME. Default: the engine's."`
	Rootless              *bool         `json:"rootless,omitempty" doc:"true requires a rootless engine, and false a rootful one; otherwise jobs are refused. Default: either is accepted."`
	MaxConcurrency        int           `json:"max_concurrency,omitempty" doc:"Maximum sandboxes at once. Default 32."`
	MaxCommands           int           `json:"max_commands,omitempty" doc:"Maximum commands at once in one sandbox. Default 32."`
	DefaultImage          string        `json:"default_image,omitempty" doc:"The image of a job that does not specify one. Default docker.io/library/python:3.12-slim."`
	AllowedImages         []string      `json:"allowed_images,omitzero" doc:"Image references or globs that may run. Default: all."`
	DefaultNetworkPolicy  specs.Network `json:"default_network_policy,omitempty" enum:"none,restricted,allowlist" doc:"The network of a job that does not specify one. Default none."`
	AllowedEgressDomains  []string      `json:"allowed_egress_domains,omitzero" doc:"Domains that allowlist jobs may reach: example.com, *.example.com or *."`
	AllowUnenforcedLimits bool          `json:"allow_unenforced_limits,omitempty" doc:"Run jobs even if the engine cannot enforce CPU, memory or process limits or seccomp."`
	OrphanSeconds         int           `json:"orphan_seconds,omitempty" doc:"A sandbox stops by itself once the node has been down this long. Default 3600."`
	Resources             Resources     `json:"resources,omitzero"`
	Timeouts              struct {
		DefaultSeconds int `json:"default_seconds,omitempty" doc:"The default timeout_seconds and ttl_seconds. Default 900."`
		MaxSeconds     int `json:"max_seconds,omitempty" doc:"The longest timeout_seconds and ttl_seconds. Default 3600."`
	} `json:"timeouts,omitzero"`
	Mounts struct {
		AllowedHostPaths  []string `json:"allowed_host_paths,omitzero" doc:"Host folders that jobs may mount, with all below them. Default: none."`
		ReadOnlyByDefault *bool    `json:"read_only_by_default,omitempty" doc:"Whether a mount is read-only when the job does not set read_only. Default true."`
	} `json:"mounts,omitzero"`
	Security struct {
		AllowPrivileged   bool  `json:"allow_privileged,omitempty" doc:"Allow privileged sandboxes, which can take over the host."`
		AllowHostNetwork  bool  `json:"allow_host_network,omitempty" doc:"Allow the host's network, which bypasses egress and inference rules."`
		AllowDeviceMounts bool  `json:"allow_device_mounts,omitempty" doc:"Allow host devices."`
		AllowRoot         *bool `json:"allow_root,omitempty" doc:"Allow allow_root, and users other than a non-root image's own. Default: true, unless allowed_images is set here or is pushed."`
	} `json:"security,omitzero"`
	WarmPool struct {
		Size   *int     `json:"size,omitempty" doc:"Started pods to keep for each configured or recently used image. Default 2; 0 turns it off."`
		Images []string `json:"images,omitzero" doc:"Images to pull and keep warm pods for. The default image also gets warm pods once the node has it."`
	} `json:"warm_pool,omitzero"`
	Snapshots struct {
		MaxTotalMB int `json:"max_total_mb,omitempty" doc:"Limit on the total size of the node's snapshots, in MiB. Default 20480."`
		MaxSeconds int `json:"max_seconds,omitempty" doc:"The longest ttl_seconds of a snapshot. Default 604800, a week."`
	} `json:"snapshots,omitzero"`
}

// Resources bounds what sandboxes may use.
type Resources struct {
	MaxCPUCores     float64 `json:"max_cpu_cores,omitempty" doc:"Maximum cores for one sandbox. Default: all of the host's."`
	MaxMemoryMB     int     `json:"max_memory_mb,omitempty" doc:"Maximum memory for one sandbox, in MiB. Default: all of the host's."`
	MaxPIDs         int     `json:"max_pids,omitempty" doc:"Maximum processes in one sandbox. Default 4096."`
	DefaultCPUCores float64 `json:"default_cpu_cores,omitempty" doc:"The cores of a job that does not specify them, capped by the maximum. Default 2."`
	DefaultMemoryMB int     `json:"default_memory_mb,omitempty" doc:"The memory of a job that does not specify it, capped by the maximum. Default 2048."`
	DefaultPIDs     int     `json:"default_pids,omitempty" doc:"The process limit of a job that does not specify one, capped by the maximum. Default 1024."`

	MaxDiskMB        int     `json:"max_disk_mb,omitempty" doc:"Maximum that one sandbox may write to disk, in MiB. Default: no limit."`
	DefaultDiskMB    int     `json:"default_disk_mb,omitempty" doc:"The disk_mb of a job that does not specify it, capped by the maximum. Default: the maximum."`
	MinFreeDiskMB    *int    `json:"min_free_disk_mb,omitempty" doc:"The disk space that the node keeps free, in MiB; 0 turns that off. Default: 5% of the disk, from 32 to 2048."`
	MemoryOvercommit float64 `json:"memory_overcommit,omitempty" doc:"The memory_mb that jobs ask for may add up to the node's memory times this. Default 2."`
}

// Inference governs the node's Ollama.
type Inference struct {
	Mode           string `json:"mode,omitempty" enum:"allow,disabled" doc:"disabled turns inference off on this node. Default allow."`
	MaxConcurrency int    `json:"max_concurrency,omitempty" doc:"Maximum inference requests at once across all jobs; more wait in a fair queue. It also caps a pushed inference_backend.parallel. Default 4, or parallel if that is more."`
	AllowGPU       *bool  `json:"allow_gpu,omitempty" doc:"Whether Ollama gets the GPUs and NPUs. Default true."`
	OllamaURL      string `json:"ollama_url,omitempty" doc:"Use an Ollama that the host already runs, in place of a container."`
}

// Storage says where the node keeps files.
type Storage struct {
	StateDir     string `json:"state_dir,omitempty" doc:"The folder for the node's key, configuration and sandbox records. Default /var/lib/cynode/state, or ~/.local/state/cynode/state for an ordinary user."`
	CacheDir     string `json:"cache_dir,omitempty" doc:"The folder for Ollama's models. Default: the folder cache inside state_dir."`
	ArtifactsDir string `json:"artifacts_dir,omitempty" doc:"Where the guest program is staged for pods to mount; it must allow execution. Default: the folder artifacts inside state_dir."`
}

// Updates says how the node takes pushed configurations.
type Updates struct {
	EnableDynamicConfig *bool `json:"enable_dynamic_config,omitempty" doc:"false makes the node apply pushed settings only when it starts. Default true."`
	PollIntervalSeconds int   `json:"poll_interval_seconds,omitempty" doc:"How often the node polls for pushed settings. Default 60."`
	AllowServiceRestart *bool `json:"allow_service_restart,omitempty" doc:"Whether pushed settings may restart Ollama. Default true."`
}
