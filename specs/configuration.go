package specs

import "time"

// Configuration is what the orchestrator tells one node.
type Configuration struct {
	Version int `json:"version"`
	// ConfigVersion is the ULID of the latest push that applies to the node.
	ConfigVersion string       `json:"config_version"`
	IssuedAt      time.Time    `json:"issued_at"`
	NodeSlug      string       `json:"node_slug"`
	Orchestrator  Orchestrator `json:"orchestrator"`
	Settings
}

// Settings is the operator's part of a Configuration. A nil or zero field states no
// opinion, so the node's own setting stands; an empty list allows nothing.
type Settings struct {
	SandboxRegistries    []Registry       `json:"sandbox_registries,omitzero" doc:"OCI registries for sandbox images, tried in order."`
	RequireDigestPinning *bool            `json:"require_digest_pinning,omitempty" doc:"Refuse sandbox images that are not named by digest."`
	ModelCache           ModelCache       `json:"model_cache,omitzero"`
	Policy               Policy           `json:"policy,omitzero"`
	InferenceBackend     InferenceBackend `json:"inference_backend,omitzero"`
	Constraints          Constraints      `json:"constraints,omitzero"`
}

// Registry is an OCI registry that holds sandbox images.
type Registry struct {
	RegistryURL string `json:"registry_url" doc:"For example https://registry.example.com."`
	CABundlePEM string `json:"ca_bundle_pem,omitempty" doc:"Certificates of authorities to trust for this registry, besides the system's. Podman only."`
	PullCredential
}

// ModelCache is an OCI registry that holds Ollama models.
type ModelCache struct {
	CacheURL    string `json:"cache_url,omitempty" doc:"For example https://models.example.com."`
	CABundlePEM string `json:"ca_bundle_pem,omitempty" doc:"Certificates of authorities to trust for the cache, besides the system's."`
	PullCredential
}

// PullCredential lets a node read from a registry.
type PullCredential struct {
	PullUsername       string      `json:"pull_username,omitempty" doc:"If set, pull_token is this user's password. Otherwise pull_token is sent as a bearer token."`
	PullToken          string      `json:"pull_token,omitempty" doc:"A static password or token. The API never shows it again."`
	PullTokenExpiresAt time.Time   `json:"pull_token_expires_at,omitzero" doc:"When pull_token stops working. Nodes do not send it after that."`
	IssueToken         *TokenIssue `json:"issue_token,omitempty" doc:"Have the orchestrator issue short-lived tokens in place of pull_token."`
}

// TokenIssue describes the pull-only tokens that the orchestrator signs for a registry.
type TokenIssue struct {
	Service      string   `json:"service" doc:"The registry's auth.token.service."`
	Issuer       string   `json:"issuer,omitempty" doc:"The registry's auth.token.issuer. Default cynode."`
	Repositories []string `json:"repositories" doc:"The repositories that a node may pull, such as sandboxes/python."`
}

// Policy holds the fleet's limits. The stricter of it and node.yaml applies.
type Policy struct {
	Sandbox              SandboxPolicy `json:"sandbox,omitzero"`
	Updates              UpdatePolicy  `json:"updates,omitzero"`
	AllowPublicDownloads *bool         `json:"allow_public_downloads,omitempty" doc:"false lets nodes download only from sandbox_registries and model_cache."`
}

// SandboxPolicy limits what a job may ask for.
type SandboxPolicy struct {
	AllowedImages        []string `json:"allowed_images,omitzero" doc:"Image references or globs that may run."`
	DefaultNetworkPolicy Network  `json:"default_network_policy,omitempty" enum:"none,restricted,allowlist" doc:"The network of a job that does not specify one."`
	AllowedEgressDomains []string `json:"allowed_egress_domains,omitzero" doc:"Domains that allowlist jobs may reach: example.com, *.example.com or *."`
	AllowedServices      []string `json:"allowed_services,omitzero" doc:"host:port of services that restricted and allowlist jobs may reach, private addresses included."`
	AllowPrivileged      *bool    `json:"allow_privileged,omitempty" doc:"false forbids privileged sandboxes."`
	AllowHostNetwork     *bool    `json:"allow_host_network,omitempty" doc:"false forbids the host's network."`
	AllowDeviceMounts    *bool    `json:"allow_device_mounts,omitempty" doc:"false forbids host devices."`
	AllowRoot            *bool    `json:"allow_root,omitempty" doc:"false forbids allow_root, and users other than a non-root image's own. true keeps them allowed beside this policy's allowed_images."`
	MaxConcurrency       int      `json:"max_concurrency,omitempty" doc:"Maximum sandboxes on one node."`
	MaxCPUCores          float64  `json:"max_cpu_cores,omitempty" doc:"Maximum cores for one sandbox."`
	MaxMemoryMB          int      `json:"max_memory_mb,omitempty" doc:"Maximum memory for one sandbox, in MiB."`
	MaxPIDs              int      `json:"max_pids,omitempty" doc:"Maximum processes in one sandbox."`
}

// UpdatePolicy limits how nodes take later configurations.
type UpdatePolicy struct {
	PollIntervalSeconds int   `json:"poll_interval_seconds,omitempty" doc:"Longest time between two polls for a configuration."`
	AllowServiceRestart *bool `json:"allow_service_restart,omitempty" doc:"false forbids restarting Ollama to apply a configuration."`
}

// InferenceBackend names a node's one Ollama container.
type InferenceBackend struct {
	Enabled *bool    `json:"enabled,omitempty" doc:"false stops Ollama."`
	Image   string   `json:"image,omitempty" doc:"Ollama's image. Default: chosen from the node's accelerators."`
	Variant string   `json:"variant,omitempty" enum:"cpu,cuda,rocm,vulkan" doc:"How Ollama computes. Default: chosen from the node's accelerators."`
	Models  []string `json:"models,omitzero" doc:"Models that each node downloads if it lacks them."`

	ContextLength int `json:"context_length,omitempty" doc:"Tokens that one model request may hold, from 512 to 1048576. Default: chosen from the node's memory."`
	Parallel      int `json:"parallel,omitempty" doc:"Requests that each model serves at once, from 1 to 64. Each needs memory for a whole context. Default: chosen from the node's memory."`
}

// Constraints bounds single requests.
type Constraints struct {
	MaxRequestBytes      int64 `json:"max_request_bytes,omitempty" doc:"Largest JSON request that a node accepts."`
	MaxJobTimeoutSeconds int   `json:"max_job_timeout_seconds,omitempty" doc:"Longest timeout_seconds and ttl_seconds."`
}

// AckStatus is what a node did with a configuration.
type AckStatus string

// The outcomes of applying a configuration.
const (
	AckApplied    AckStatus = "applied"
	AckFailed     AckStatus = "failed"
	AckRolledBack AckStatus = "rolled_back"
)

// Acknowledgement tells the orchestrator what became of a configuration.
type Acknowledgement struct {
	Version             int       `json:"version"`
	NodeSlug            string    `json:"node_slug"`
	ConfigVersion       string    `json:"config_version"`
	AckAt               time.Time `json:"ack_at"`
	Status              AckStatus `json:"status"`
	Error               *AckError `json:"error,omitempty"`
	EffectiveConfigHash string    `json:"effective_config_hash"`
}

// AckError is why a configuration was not applied.
type AckError struct {
	Type    string `json:"type"`
	Message string `json:"message"`
}

// Orchestrator says where a node sends its requests.
type Orchestrator struct {
	BaseURL   string    `json:"base_url"`
	Endpoints Endpoints `json:"endpoints"`
}

// Endpoints are the orchestrator's routes for nodes.
type Endpoints struct {
	WorkerRegistrationURL string `json:"worker_registration_url"`
	NodeConfigURL         string `json:"node_config_url"`
	NodeReportURL         string `json:"node_report_url"`
}
