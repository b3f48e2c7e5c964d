package podman

import (
	"cmp"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// containerSpec is the part of libpod's SpecGenerator that we use. Podman ignores unknown fields and fills
// absent ones from containers.conf, so most booleans are sent even when false.
type containerSpec struct {
	Name             string            `json:"name"`
	Pod              string            `json:"pod,omitempty"`
	Image            string            `json:"image"`
	Labels           map[string]string `json:"labels,omitempty"`
	Annotations      map[string]string `json:"annotations,omitempty"`
	Entrypoint       []string          `json:"entrypoint,omitempty"`
	User             string            `json:"user,omitempty"`
	Env              map[string]string `json:"env,omitempty"`
	UnsetOtherEnv    bool              `json:"unsetenvall"`
	EnvHost          bool              `json:"env_host"`
	HTTPProxy        bool              `json:"httpproxy"`
	Workdir          string            `json:"work_dir,omitempty"`
	CreateWorkdir    bool              `json:"create_working_dir,omitempty"`
	Hostname         string            `json:"hostname,omitempty"`
	ExtraHosts       []string          `json:"hostadd,omitempty"`
	NoHostsFile      bool              `json:"use_image_hosts,omitempty"`
	Network          namespace         `json:"netns"`
	Sysctls          map[string]string `json:"sysctl,omitempty"`
	PIDNamespace     namespace         `json:"pidns"`
	IPCNamespace     namespace         `json:"ipcns"`
	UTSNamespace     namespace         `json:"utsns"`
	Mounts           []mount           `json:"mounts,omitempty"`
	ImageVolumes     string            `json:"image_volume_mode,omitempty"`
	StorageOptions   map[string]string `json:"storage_opts,omitempty"`
	Devices          []device          `json:"devices,omitempty"`
	ReadOnly         bool              `json:"read_only_filesystem"`
	Privileged       bool              `json:"privileged"`
	NoNewPrivileges  bool              `json:"no_new_privileges"`
	SELinuxOptions   []string          `json:"selinux_opts,omitempty"`
	DropCapabilities []string          `json:"cap_drop,omitempty"`
	AddCapabilities  []string          `json:"cap_add,omitempty"`
	Resources        *resources        `json:"resource_limits,omitempty"`
	Rlimits          []rlimit          `json:"r_limits"`
	Init             bool              `json:"init"`
	Systemd          string            `json:"systemd"`
	Notify           string            `json:"sdnotifyMode"`
	Restart          string            `json:"restart_policy"`
	StopTimeout      uint              `json:"stop_timeout"`
	Health           healthCheck       `json:"healthconfig"`
	Log              logConfig         `json:"log_configuration"`
}

type namespace struct {
	Mode  string `json:"nsmode"`
	Value string `json:"value,omitempty"`
}

type mount struct {
	Type        string   `json:"type"`
	Source      string   `json:"source"`
	Destination string   `json:"destination"`
	Options     []string `json:"options"`
}

type device struct {
	Path string `json:"path"`
}

type resources struct {
	CPU    cpuLimit    `json:"cpu,omitzero"`
	Memory memoryLimit `json:"memory,omitzero"`
	PIDs   pidsLimit   `json:"pids,omitzero"`
}

type cpuLimit struct {
	Quota  int64 `json:"quota"`
	Period int64 `json:"period"`
}

type memoryLimit struct {
	Limit    int64 `json:"limit"`
	WithSwap int64 `json:"swap"`
}

type pidsLimit struct {
	Limit int64 `json:"limit"`
}

type rlimit struct {
	Type string `json:"type"`
	Soft uint64 `json:"soft"`
	Hard uint64 `json:"hard"`
}

type healthCheck struct{ Test []string }

type logConfig struct {
	Driver string `json:"driver"`
	Size   int64  `json:"size"`
}

// container returns what all our containers have in common.
func (h host) container(name, image string, mounts []engine.Mount, devices []string) containerSpec {
	private := namespace{Mode: "private"}
	c := containerSpec{
		Name: name, Image: image, Annotations: map[string]string{},
		PIDNamespace: private, IPCNamespace: private, UTSNamespace: private,
		NoNewPrivileges: true,
		Rlimits:         h.rlimits,
		Systemd:         "false", Notify: "ignore", Restart: "no",
		Health: healthCheck{Test: []string{"NONE"}},
		Log:    logConfig{Driver: "k8s-file", Size: rules.MaxLogFileBytes},
	}
	for _, m := range mounts {
		options := []string{"rbind", "rw"}
		if m.ReadOnly {
			options = []string{"bind", "ro"} // under rbind, the mounts inside would stay writable
		}
		if m.Relabel {
			options = append(options, "z")
		}
		c.Mounts = append(c.Mounts, mount{Type: "bind", Source: m.Source, Destination: m.Target, Options: options})
	}
	for _, path := range devices {
		c.Devices = append(c.Devices, device{path})
	}
	if h.info.Rootless && len(devices) > 0 {
		// An ordinary user reaches a GPU through a group such as render.
		c.Annotations["run.oci.keep_original_groups"] = "1"
	}
	return c
}

// resources converts limits to Podman's form. It omits those that Info reports as unenforced, because on cgroup
// v2 they would make the container fail to start.
func (h host) resources(limits engine.Limits) *resources {
	var r resources
	if limits.CPUCores > 0 && h.enforces("cpu") {
		r.CPU = cpuLimit{Quota: rules.CPUQuota(limits.CPUCores), Period: rules.CPUPeriod}
	}
	if bytes := int64(limits.MemoryMB) << 20; bytes > 0 && h.enforces("memory") {
		r.Memory = memoryLimit{Limit: bytes, WithSwap: bytes}
	}
	if h.enforces("pids") {
		// With no limit Podman applies a default, and crun 1.8 fails on -1.
		r.PIDs.Limit = int64(cmp.Or(limits.PIDs, maxProcesses))
	}
	if r == (resources{}) {
		return nil
	}
	return &r
}
