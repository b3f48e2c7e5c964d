package specs

import "time"

// State is where a sandbox is in its life.
type State string

// The states of a sandbox.
const (
	StateCreating  State = "creating"
	StateRunning   State = "running"
	StateUnhealthy State = "unhealthy"
	StateExpired   State = "expired"
	StateDestroyed State = "destroyed"
)

// Ended reports whether the state is final.
func (s State) Ended() bool { return s == StateExpired || s == StateDestroyed }

// Network says what a sandbox may reach besides inference.
type Network string

// The network policies, strictest first.
const (
	NetworkNone       Network = "none"
	NetworkRestricted Network = "restricted"
	NetworkAllowlist  Network = "allowlist"
)

// CreateRequest asks for a sandbox. A zero field takes the node's default.
type CreateRequest struct {
	TaskID         string            `json:"task_id,omitempty" doc:"Groups related calls in the audit log."`
	JobID          string            `json:"job_id,omitempty" doc:"If a live sandbox has this job_id, it is returned instead of a new one."`
	Image          string            `json:"image,omitempty" doc:"Container image. Omit for the default."`
	Env            map[string]string `json:"env,omitempty" doc:"Environment variables for every command."`
	CPUCores       float64           `json:"cpu_cores,omitempty" doc:"CPU limit, in cores."`
	MemoryMB       int               `json:"memory_mb,omitempty" doc:"Memory limit, in MiB."`
	MaxPIDs        int               `json:"max_pids,omitempty" doc:"Limit on processes and threads."`
	TTLSeconds     int               `json:"ttl_seconds,omitempty" doc:"The sandbox is removed after this long without use."`
	Network        Network           `json:"network,omitempty" enum:"none,restricted,allowlist" doc:"restricted reaches only services that the admin lists; allowlist also reaches allowed domains."`
	AllowedDomains []string          `json:"allowed_domains,omitempty" doc:"Domains to reach under allowlist, such as example.com or *.example.com."`
	Inference      *bool             `json:"inference,omitempty" doc:"true requires Ollama at localhost:11434; false turns it off."`
	Model          string            `json:"model,omitempty" doc:"Run on a node that has this Ollama model."`
	NodeLabels     []string          `json:"node_labels,omitempty" doc:"Run on a node with all these labels."`
	Mounts         []Mount           `json:"mounts,omitempty" doc:"Host paths to mount, where the node allows it."`
	Devices        []string          `json:"devices,omitempty" doc:"Host devices such as /dev/fuse, where the node allows it."`
	Privileged     bool              `json:"privileged,omitempty" doc:"Run privileged, where the node allows it."`
	HostNetwork    bool              `json:"host_network,omitempty" doc:"Use the host's network, where the node allows it."`
	SnapshotID     string            `json:"snapshot_id,omitempty" doc:"Start with this snapshot's files, in place of image."`
	DiskMB         int               `json:"disk_mb,omitempty" doc:"Limit on what the sandbox writes to disk, in MiB."`
	WaitSeconds    float64           `json:"wait_seconds,omitempty" doc:"If there is no room, queue for up to this long. Default 0: fail at once."`
	User           string            `json:"user,omitempty" doc:"Runs commands and file calls: a name, a uid or uid:gid. Default: the image's user."`
	AllowRoot      bool              `json:"allow_root,omitempty" doc:"Let sudo work, and commands run as any user, where the node allows it."`
	Metadata       Metadata          `json:"metadata,omitzero" doc:"Names and values of your own, by which list can find the sandbox."`
}

// Mount binds a path of the node into a sandbox.
type Mount struct {
	Source   string `json:"source" doc:"Absolute path on the node."`
	Target   string `json:"target,omitempty" doc:"Absolute path in the sandbox. Default: the same as source."`
	ReadOnly *bool  `json:"read_only,omitempty"`
}

// Sandbox describes one sandbox.
type Sandbox struct {
	SandboxID    string    `json:"sandbox_id"`
	TaskID       string    `json:"task_id"`
	JobID        string    `json:"job_id"`
	NodeID       string    `json:"node_id"`
	Image        string    `json:"image"`
	State        State     `json:"state"`
	Workdir      string    `json:"workdir"`
	ExpiresAt    time.Time `json:"expires_at"`
	TTLSeconds   int       `json:"ttl_seconds"`
	InferenceURL string    `json:"inference_url,omitempty"`
	// Created is true only in the answer to the call that made the sandbox.
	Created  bool     `json:"created"`
	Metadata Metadata `json:"metadata,omitzero"`
	// Limits and Usage are set only in the answer to Status, and only if the sandbox's node gave them.
	Limits Limits `json:"limits,omitzero"`
	Usage  Usage  `json:"usage,omitzero"`
}

// SandboxRequest names a sandbox.
type SandboxRequest struct {
	SandboxID string `json:"sandbox_id"`
}

// RenewRequest extends a sandbox's TTL. It never shortens it.
type RenewRequest struct {
	SandboxID  string `json:"sandbox_id"`
	TTLSeconds int    `json:"ttl_seconds,omitempty" doc:"Raise the sandbox's TTL to this. A lower value only restarts it."`
}

// ListRequest asks for a page of the caller's live sandboxes.
type ListRequest struct {
	TaskID   string   `json:"task_id,omitempty" doc:"Only this task's sandboxes."`
	Cursor   string   `json:"cursor,omitempty" doc:"The previous page's next_cursor."`
	Metadata Metadata `json:"metadata,omitzero" doc:"Only sandboxes whose metadata has all these names and values."`
}

// SandboxList is one page of sandboxes, oldest first.
type SandboxList struct {
	Sandboxes  []Sandbox `json:"sandboxes"`
	NextCursor string    `json:"next_cursor,omitempty"`
}

// DestroyResult confirms that a sandbox has ended.
type DestroyResult struct {
	SandboxID string `json:"sandbox_id"`
	State     State  `json:"state"`
}
