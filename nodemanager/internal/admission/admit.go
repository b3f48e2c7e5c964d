package admission

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/subpath"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

// Grant is the image, resources and permissions that an admitted job gets.
type Grant struct {
	Image  string
	Limits engine.Limits
	// DiskMB is the limit that the node enforces, or 0. It is in Limits too where the file system has quotas.
	DiskMB      int
	TTL         time.Duration
	Egress      Egress
	Mounts      []engine.Mount
	Devices     []string
	Privileged  bool
	HostNetwork bool
	// Users is not final until Policy.Users has seen the image.
	Users engine.Users
}

// Admit grants a request whole, or refuses it. It never gives less than was asked for.
func (p Policy) Admit(req specs.CreateRequest) (Grant, error) {
	grant := Grant{Privileged: req.Privileged, HostNetwork: req.HostNetwork}
	grant.Users = engine.Users{User: req.User, AllowRoot: req.AllowRoot}
	var errs [7]error
	grant.Image, errs[0] = p.Image(req.Image)
	grant.Limits, errs[1] = p.limits(req)
	grant.TTL, errs[2] = p.Duration("ttl_seconds", float64(req.TTLSeconds))
	grant.Egress, errs[3] = p.egress(req)
	if grant.DiskMB, errs[6] = p.diskMB(req); p.Host.DiskQuota {
		grant.Limits.DiskMB = grant.DiskMB
	}
	if err := cmp.Or(p.Refusal(), cmp.Or(errs[:]...), p.privileges(req)); err != nil {
		return Grant{}, err
	}
	grant.Mounts, errs[4] = p.mounts(req.Mounts)
	grant.Devices, errs[5] = devices(req.Devices)
	return grant, cmp.Or(errs[:]...)
}

func (p Policy) limits(req specs.CreateRequest) (limits engine.Limits, _ error) {
	if (req.MemoryMB > 0 && req.MemoryMB < fleetconfig.MinMemoryMB) || (req.CPUCores > 0 && req.CPUCores < fleetconfig.MinCPUCores) {
		return limits, invalid("memory_mb must be at least %d, and cpu_cores at least %g", fleetconfig.MinMemoryMB, fleetconfig.MinCPUCores)
	}
	own := p.Local.Sandbox.Resources
	var errs [3]error
	limits.CPUCores, errs[0] = p.maxCores().grant("cpu_cores", req.CPUCores, own.DefaultCPUCores)
	memory := strictest(p.maxMemory(), p.memoryBudgetFor(req))
	limits.MemoryMB, errs[1] = memory.grant("memory_mb", req.MemoryMB, own.DefaultMemoryMB)
	limits.PIDs, errs[2] = p.maxPIDs().grant("max_pids", req.MaxPIDs, own.DefaultPIDs)
	return limits, cmp.Or(errs[:]...)
}

func (p Policy) privileges(req specs.CreateRequest) error {
	own, fleet := p.Local.Sandbox.Security, p.Pushed.Policy.Sandbox
	if req.HostNetwork && p.Local.Sandbox.OCIRuntime != "" {
		return denied("host_network cannot be had under %s", local("sandbox.oci_runtime"))
	}
	if err := p.rootRefusal("allow_root"); err != nil && req.AllowRoot {
		return err
	}
	permit := func(asked bool, argument, key string, locally bool, byFleet *bool) error {
		switch {
		case asked && !locally:
			return denied("%s is not allowed (%s)", argument, local("sandbox.security."+key))
		case asked && !allowed(byFleet):
			return denied("%s is not allowed (%s)", argument, pushed("policy.sandbox."+key))
		}
		return nil
	}
	return cmp.Or(
		permit(req.Privileged, "privileged", "allow_privileged", own.AllowPrivileged, fleet.AllowPrivileged),
		permit(req.HostNetwork, "host_network", "allow_host_network", own.AllowHostNetwork, fleet.AllowHostNetwork),
		permit(len(req.Devices) > 0, "devices", "allow_device_mounts", own.AllowDeviceMounts, fleet.AllowDeviceMounts),
	)
}

func resolved(path string) string {
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	return filepath.Clean(path)
}

func (p Policy) mounts(asked []specs.Mount) (mounts []engine.Mount, _ error) {
	settings, o, storage := p.Local.Sandbox.Mounts, p.Local.Orchestrator, p.Local.Storage
	roots := list{append([]string{}, settings.AllowedHostPaths...), local("sandbox.mounts.allowed_host_paths")}
	own := list{items: []string{storage.StateDir, storage.CacheDir, storage.ArtifactsDir, o.RegistrationPSKFile, o.JoinTokenFile}}
	for _, mount := range asked {
		target := filepath.Clean(cmp.Or(mount.Target, mount.Source))
		if !filepath.IsAbs(mount.Source) || !filepath.IsAbs(target) || strings.ContainsRune(mount.Source+target, 0) {
			return nil, invalid("mounts: source and target must be absolute paths")
		}
		// The engine gets the resolved path, so what was checked is what is mounted.
		source := resolved(mount.Source)
		if roots.lacks(func(root string) bool { return subpath.Within(source, resolved(root)) }) {
			return nil, denied("%.200q lies outside %s", mount.Source, roots.key)
		}
		if !own.lacks(func(path string) bool {
			return path != "" && (subpath.Within(source, resolved(path)) || subpath.Within(resolved(path), source))
		}) {
			return nil, denied("%.200q holds the node's own state or secrets, whatever %s says", mount.Source, roots.key)
		}
		if _, err := os.Stat(mount.Source); err != nil {
			return nil, denied("%.200q does not exist on this node, within %s", mount.Source, roots.key)
		}
		holdsTarget := func(folder string) bool { return subpath.Within(target, folder) }
		if target == "/" || holdsTarget(filepath.Dir(wire.GuestPath)) || holdsTarget("/proc") || holdsTarget("/sys") {
			return nil, invalid("mounts: target %.200q is the sandbox's own", target)
		}
		mounts = append(mounts, engine.Mount{
			Source:   source,
			Target:   target,
			ReadOnly: *cmp.Or(mount.ReadOnly, settings.ReadOnlyByDefault),
		})
	}
	return mounts, nil
}

func devices(asked []string) (devices []string, _ error) {
	for _, device := range asked {
		path := resolved(device)
		if !subpath.Within(path, "/dev") || strings.Contains(path, ":") {
			return nil, invalid("devices: %.200q is not a path under /dev", device)
		}
		if info, err := os.Stat(path); err != nil || info.Mode()&os.ModeDevice == 0 {
			return nil, specs.Errorf(specs.CodeNoCapacity, "devices: this node has no device %.200q", device)
		}
		devices = append(devices, path)
	}
	return devices, nil
}
