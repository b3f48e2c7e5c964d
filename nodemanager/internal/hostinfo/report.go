// Package hostinfo makes the node's capability report.
package hostinfo

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

const toolTimeout = 10 * time.Second

// Machine is the file system and the programs that host facts are read from. Tests can substitute both.
type Machine struct {
	Root fs.FS
	// Run returns a program's output.
	Run func(ctx context.Context, program string, args ...string) ([]byte, error)
}

// This returns the machine that the node runs on.
func This() Machine {
	return Machine{Root: os.DirFS("/"), Run: func(ctx context.Context, program string, args ...string) ([]byte, error) {
		ctx, cancel := context.WithTimeout(ctx, toolTimeout)
		defer cancel()
		command := exec.CommandContext(ctx, program, args...)
		command.WaitDelay = time.Second
		return command.Output()
	}}
}

// read returns a file's trimmed content, or "" if the file cannot be read.
func (m Machine) read(path string) string {
	content, _ := fs.ReadFile(m.Root, path)
	return strings.TrimSpace(string(content))
}

// lookup finds a value in a file of lines such as "key: value".
func (m Machine) lookup(path, separator, key string) string {
	for line := range strings.Lines(m.read(path)) {
		if name, value, ok := strings.Cut(line, separator); ok && strings.TrimSpace(name) == key {
			return strings.Trim(value, " \t\n\"")
		}
	}
	return ""
}

// Report describes the node. Whether its services are up is left for the caller to add.
func (m Machine) Report(ctx context.Context, config nodeconfig.Config, info engine.Info) specs.CapabilityReport {
	ramKB, _ := strconv.ParseInt(strings.TrimSuffix(m.lookup("proc/meminfo", ":", "MemTotal"), " kB"), 10, 64)
	var disk syscall.Statfs_t
	_ = syscall.Statfs(config.Storage.CacheDir, &disk) // on failure, the report shows no free space
	sandboxes, inference := config.Sandbox.Mode != nodeconfig.ModeDisabled, config.ServesInference()
	report := specs.CapabilityReport{
		Version: specs.PayloadVersion, ReportedAt: time.Now().UTC(),
		Node: specs.NodeIdentity{
			NodeSlug: config.Node.ID,
			Name:     config.Node.Name,
			Labels:   labels(config),
			Metadata: config.Node.Metadata,
		},
		Platform: specs.Platform{
			OS:            runtime.GOOS,
			Arch:          runtime.GOARCH,
			Distro:        m.lookup("etc/os-release", "=", "PRETTY_NAME"),
			KernelVersion: m.read("proc/sys/kernel/osrelease"),
		},
		ContainerRuntime: specs.ContainerRuntime{
			Runtime:           config.Sandbox.Runtime,
			Version:           info.Version,
			RootlessEnabled:   info.Rootless,
			OCIRuntime:        config.Sandbox.OCIRuntime,
			RootlessSupported: info.Rootless || (info.Name == "podman" && m.read("proc/sys/user/max_user_namespaces") != "0"),
		},
		Compute: specs.Compute{
			CPUModel: cmp.Or(m.lookup("proc/cpuinfo", ":", "model name"), m.lookup("proc/cpuinfo", ":", "Model"), runtime.GOARCH),
			CPUCores: runtime.NumCPU(), RAMMB: ramKB >> 10, StorageFreeMB: int64(disk.Bavail) * disk.Bsize >> 20,
		},
		GPU: group(nil), NPU: group(nil),
		Sandbox: specs.SandboxCapability{
			Supported:        sandboxes,
			Features:         features(info),
			MaxConcurrency:   config.Sandbox.MaxConcurrency,
			UnenforcedLimits: info.Unenforced,
		},
		Network: specs.NetworkCapability{OutboundPolicy: string(cmp.Or(config.Sandbox.DefaultNetworkPolicy, specs.NetworkNone))},
		Inference: specs.InferenceCapability{
			Supported:       inference,
			Mode:            nodeconfig.ModeDisabled,
			ExistingService: config.Inference.OllamaURL != "",
			CPUOnly:         !*config.Inference.AllowGPU,
		},
		WorkerAPI: specs.WorkerAPI{BaseURL: config.WorkerAPI.PublicBaseURL, PreviewDomain: config.WorkerAPI.PreviewDomain},
	}
	if inference { // a node without inference reports no accelerators
		report.Inference.Mode = nodeconfig.ModeAllow
		report.GPU, report.NPU = m.accelerators(ctx)
	}
	return report
}

func labels(config nodeconfig.Config) []string {
	all := append([]string{}, config.Node.Labels...)
	if config.Sandbox.Mode != nodeconfig.ModeDisabled && !config.ServesInference() {
		all = append(all, "sandbox_only", "no_inference")
	}
	if config.Sandbox.OCIRuntime != "" {
		all = append(all, "oci_runtime:"+config.Sandbox.OCIRuntime)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func features(info engine.Info) []string {
	all := []string{"netns", "no_new_privileges", "seccomp", "cpu", "memory", "pids"}
	return slices.DeleteFunc(all, func(feature string) bool { return slices.Contains(info.Unenforced, feature) })
}

// Hash returns a hash of a report, without the fields that change in normal operation, such as free space.
func Hash(report specs.CapabilityReport) string {
	report.ReportedAt, report.Hash, report.Compute.StorageFreeMB = time.Time{}, "", 0
	report.Network.OrchestratorReachable, report.Inference.Running = false, false
	report.GPU.Devices = slices.Clone(report.GPU.Devices)
	for i := range report.GPU.Devices {
		report.GPU.Devices[i].VRAMFreeMB = 0
	}
	encoded, _ := json.Marshal(report) // plain fields cannot fail
	sum := sha256.Sum256(encoded)
	return hex.EncodeToString(sum[:])
}
