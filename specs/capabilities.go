package specs

import "time"

// PayloadVersion is the version of every payload between a node and the orchestrator.
// A receiver refuses another version and ignores fields that it does not know.
const PayloadVersion = 1

// CapabilityReport says what a node is and can do.
type CapabilityReport struct {
	Version          int                 `json:"version"`
	ReportedAt       time.Time           `json:"reported_at"`
	Node             NodeIdentity        `json:"node"`
	Platform         Platform            `json:"platform"`
	ContainerRuntime ContainerRuntime    `json:"container_runtime"`
	Compute          Compute             `json:"compute"`
	GPU              Accelerators        `json:"gpu"`
	NPU              Accelerators        `json:"npu"`
	Sandbox          SandboxCapability   `json:"sandbox"`
	Network          NetworkCapability   `json:"network"`
	Inference        InferenceCapability `json:"inference"`
	WorkerAPI        WorkerAPI           `json:"worker_api"`
	TLS              TLSCapability       `json:"tls"`
	// Hash changes only when a lasting capability does: it ignores times, free memory,
	// free disk and whether services are up.
	Hash string `json:"capability_hash"`
}

// NodeIdentity is the node section of node.yaml.
type NodeIdentity struct {
	NodeSlug string            `json:"node_slug"`
	Name     string            `json:"name,omitempty"`
	Labels   []string          `json:"labels"`
	Metadata map[string]string `json:"metadata,omitempty"`
}

// Platform is the node's operating system.
type Platform struct {
	OS            string `json:"os"`
	Distro        string `json:"distro"`
	Arch          string `json:"arch"`
	KernelVersion string `json:"kernel_version"`
}

// ContainerRuntime is the node's engine.
type ContainerRuntime struct {
	Runtime           string `json:"runtime"`
	Version           string `json:"version"`
	RootlessSupported bool   `json:"rootless_supported"`
	RootlessEnabled   bool   `json:"rootless_enabled"`
	// OCIRuntime is what runs sandboxes, such as runsc, unless it is the engine's default.
	OCIRuntime string `json:"oci_runtime,omitempty"`
}

// Compute is the node's processors, memory and disk.
type Compute struct {
	CPUModel      string `json:"cpu_model"`
	CPUCores      int    `json:"cpu_cores"`
	RAMMB         int64  `json:"ram_mb"`
	StorageFreeMB int64  `json:"storage_free_mb"`
}

// Accelerators lists a node's GPUs or NPUs.
type Accelerators struct {
	Present bool          `json:"present"`
	Devices []Accelerator `json:"devices"`
}

// The accelerator vendors that CyNode knows.
const (
	VendorNVIDIA = "nvidia"
	VendorAMD    = "amd"
	VendorIntel  = "intel"
)

// Accelerator is one GPU or NPU.
type Accelerator struct {
	Vendor     string              `json:"vendor"`
	Model      string              `json:"model"`
	DeviceID   string              `json:"device_id"`
	VRAMMB     int64               `json:"vram_mb"`
	VRAMFreeMB int64               `json:"vram_free_mb,omitempty"`
	Features   AcceleratorFeatures `json:"features"`
}

// AcceleratorFeatures says how an accelerator can be driven.
type AcceleratorFeatures struct {
	Driver         string `json:"driver,omitempty"`
	DriverVersion  string `json:"driver_version,omitempty"`
	CUDACapability string `json:"cuda_capability,omitempty"`
	// ROCm says that Ollama's ROCm image can drive the GPU. A node of the first release sets it for
	// every AMD GPU if the host has /dev/kfd.
	ROCm bool `json:"rocm,omitempty"`
	// GFXTarget is an AMD GPU's instruction set, such as gfx1100, if the kernel reports it.
	GFXTarget string `json:"gfx_target,omitempty"`
}

// SandboxCapability says whether and how a node runs sandboxes.
type SandboxCapability struct {
	Supported      bool     `json:"supported"`
	Features       []string `json:"features"`
	MaxConcurrency int      `json:"max_concurrency"`
	// UnenforcedLimits names the limits (cpu, memory, pids, seccomp) that the engine would ignore.
	UnenforcedLimits []string `json:"unenforced_limits,omitempty"`
}

// NetworkCapability is the node's view of the network.
type NetworkCapability struct {
	OrchestratorReachable bool   `json:"orchestrator_reachable"`
	OutboundPolicy        string `json:"outbound_policy"`
}

// InferenceCapability says whether a node may serve models.
type InferenceCapability struct {
	Supported       bool   `json:"supported"`
	Mode            string `json:"mode"`
	ExistingService bool   `json:"existing_service"`
	Running         bool   `json:"running"`
	// CPUOnly says that the operator keeps the node's accelerators from inference.
	CPUOnly bool `json:"cpu_only,omitempty"`
}

// WorkerAPI is where the orchestrator reaches the node.
type WorkerAPI struct {
	BaseURL string `json:"base_url"`
	// PreviewDomain stands in for the orchestrator's in the previews of this node's sandboxes.
	PreviewDomain string `json:"preview_domain,omitempty"`
}

// TLSCapability says how the node verifies the orchestrator.
type TLSCapability struct {
	TrustMaterialStatus string `json:"trust_material_status"`
}
