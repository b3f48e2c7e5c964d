// Package engine is what the node needs from a container engine. The engine creates and
// destroys; commands and files go through the guest.
package engine

import (
	"context"
	"errors"
	"io"
)

var (
	// ErrNotFound means that the image, pod or container does not exist.
	ErrNotFound = errors.New("not found")
	// ErrUnavailable means that the engine could not be reached.
	ErrUnavailable = errors.New("container engine unavailable")
)

// The labels on everything that a node creates.
const (
	LabelNode    = "cynode.node_id"
	LabelSandbox = "cynode.sandbox_id"
	LabelRole    = "cynode.role"
	LabelTask    = "cynode.task_id"
	LabelJob     = "cynode.job_id"
)

// SnapshotRepository holds the images of snapshots, which no job may name.
const SnapshotRepository = "localhost/cynode-snapshot"

// Engine is Podman or Docker. It is safe for concurrent use.
type Engine interface {
	Images
	Pods
	Services
	Info(ctx context.Context) (Info, error)
	// Close stops an API service that was started for this Engine. Containers run on.
	Close() error
}

// Images manages the engine's image store.
type Images interface {
	// InspectImage finds an image by a full name only if the image has that very name.
	InspectImage(ctx context.Context, ref string) (Image, error)
	// ListImages returns the name of every tagged image.
	ListImages(ctx context.Context) ([]string, error)
	PullImage(ctx context.Context, pull Pull) error
	// ImportImage makes the image ref from a tar of its root file system.
	ImportImage(ctx context.Context, ref string, rootfs io.Reader) error
	// RemoveImage also removes what an interrupted attempt to make a snapshot's image has left.
	RemoveImage(ctx context.Context, ref string) error
	// RescueImage returns a snapshot's image. If that has too many layers to start, which the first release
	// allowed, it first gives the name to a flattened copy. The caller removes the old image.
	RescueImage(ctx context.Context, ref string) (Image, error)
}

// Pods runs jobs.
type Pods interface {
	// CreatePod returns once the pod's containers have started. On failure, a cancelled
	// ctx included, it leaves nothing behind.
	CreatePod(ctx context.Context, spec PodSpec) error
	// RemovePod kills and removes a pod with its anonymous volumes. An absent pod is no error.
	RemovePod(ctx context.Context, name string) error
	// RenameSandbox gives a pod's sandbox container another name. The pod keeps its own.
	RenameSandbox(ctx context.Context, pod, name string) error
	// CommitSandbox makes the image ref from the files of a pod's sandbox, if admit accepts the
	// size that it will add: that of the changes or, if a deep image must be flattened, of all files.
	// It does not pause the sandbox, which a crash here would leave so. After a failure, the caller
	// removes ref, which an engine may even make after ctx has ended.
	CommitSandbox(ctx context.Context, pod, ref string, admit func(size int64) error) (Image, error)
	// SandboxSize returns the total length of the files that a pod's sandbox has made or changed.
	SandboxSize(ctx context.Context, pod string) (int64, error)
	// ListPods returns the pods, half-made ones too, that carry all the labels.
	ListPods(ctx context.Context, labels map[string]string) ([]Pod, error)
	// Logs returns the end of what a container's first process wrote.
	Logs(ctx context.Context, container string) (string, error)
}

// Services runs long-lived containers that have only loopback.
type Services interface {
	// StartService fails, and changes nothing, if the name is taken.
	StartService(ctx context.Context, spec ServiceSpec) error
	InspectService(ctx context.Context, name string) (Service, error)
	// RemoveService returns once the container is gone. An absent one is no error.
	RemoveService(ctx context.Context, name string) error
}

// Info describes an engine.
type Info struct {
	Name     string // podman or docker
	Version  string
	Rootless bool
	// Unenforced names what the engine would silently ignore: cpu, memory, pids, seccomp.
	Unenforced []string
	// StorageDir holds images and containers' files. The engine may run on another machine, or in a virtual one.
	StorageDir string
	// DiskQuota says that the file system can enforce Limits.DiskMB.
	DiskQuota bool
	Caveats   []Caveat
}

// Caveat is something about an engine's set-up that its operator should know.
type Caveat struct{ Detail, Fix string }

// Image is an image in the engine's store.
type Image struct {
	ID      string
	User    string
	Workdir string
	Layers  int

	// Only an image that was just made has the fields below. AddedBytes is the size of its new layer. If it
	// is Flattened, that layer has all its files, and it needs no other image.
	AddedBytes int64
	Flattened  bool
}

// Pull asks for an image from a registry.
type Pull struct {
	Ref string // fully qualified
	// With a Username, Secret is its password; without, a bearer token.
	Username, Secret string
	// PlainHTTP allows a registry without TLS.
	PlainHTTP bool
	// CABundlePEM holds authorities to trust for this pull, besides the system's. Docker refuses it.
	CABundlePEM string
	// Progress, if set, gets lines for a person to read, a few a second at most.
	Progress func(line string)
}

// PodSpec is one job: a sandbox container named Name+"-sandbox" and, sharing only its
// network namespace, an optional sidecar named Name+"-sidecar".
type PodSpec struct {
	Name     string
	Hostname string
	// Labels go on the pod and its containers. The engine adds LabelRole: pod, sandbox or sidecar.
	Labels map[string]string
	// HostNetwork gives the host's network. Otherwise there is only loopback.
	HostNetwork bool
	// SelfConfined says that the containers' first processes forbid new privileges where that is due, so the engine
	// must not. Under AppArmor, the engine's way of doing it can deny all signals.
	SelfConfined bool
	Sandbox      SandboxSpec
	Sidecar      *SidecarSpec
}

// SandboxSpec is the container that runs a job's commands, with its image's environment.
type SandboxSpec struct {
	Image Image
	Users
	// Entrypoint replaces the image's entrypoint and command, and runs as PID 1.
	Entrypoint []string
	// Workdir is given to the sandbox's user as MustGiveWorkdir says: with AllowRoot, by the first process.
	Workdir    string
	Mounts     []Mount
	Devices    []string
	Privileged bool
	Limits     Limits
}

// SidecarSpec is a container with no capabilities, a read-only root and no root user.
type SidecarSpec struct {
	Image      string
	Entrypoint []string
	Mounts     []Mount
	Limits     Limits
}

// Limits bounds a container. A zero field sets no limit. Swap adds nothing to MemoryMB.
// A limit in Info.Unenforced is not applied: the caller must refuse it or say so.
type Limits struct {
	CPUCores float64
	MemoryMB int
	PIDs     int
	// DiskMB is applied only with Info.DiskQuota. It does not count volumes.
	DiskMB int
}

// Mount binds a host path into a container.
type Mount struct {
	Source, Target string
	ReadOnly       bool
	// Relabel marks Source for containers under SELinux. Only the node's own files may be.
	Relabel bool
}

// Pod is a pod that exists.
type Pod struct {
	Name   string
	Labels map[string]string
	// Running is true when all its containers run.
	Running bool
}

// ServiceSpec is a long-lived container that runs its image's own command. One that has devices is not confined by
// SELinux, which would deny them.
type ServiceSpec struct {
	Name  string
	Image string
	// Wrapper, if set, is the first process, and gets the image's command as further arguments. It has
	// CAP_NET_ADMIN, and must drop that and forbid new privileges by itself.
	Wrapper []string
	Labels  map[string]string
	Env     map[string]string
	Mounts  []Mount
	// Devices are host paths such as /dev/kfd; a folder stands for the devices in it.
	Devices []string
	// NVIDIA grants every NVIDIA GPU.
	NVIDIA bool
	// Capabilities are added to the engine's default ones. They are named without CAP_.
	Capabilities []string
}

// HasDevices reports whether the service gets any of the host's devices.
func (s ServiceSpec) HasDevices() bool { return s.NVIDIA || len(s.Devices) > 0 }

// Service is a service container that exists.
type Service struct {
	Labels   map[string]string
	Running  bool
	ExitCode int
}
