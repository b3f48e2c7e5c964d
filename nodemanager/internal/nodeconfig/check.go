package nodeconfig

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/trust/pki"
)

// MaxDiskMB bounds every size on disk.
const MaxDiskMB = 1 << 30

const (
	maxLabels     = 64
	maxWarmSize   = 64
	maxWarmImages = 16
)

var (
	variableShape = regexp.MustCompile(`^([A-Za-z_]\w{0,127})?$`)
	runtimeShape  = regexp.MustCompile(`^(\w[\w.-]{0,63})?$`)
	pinShape      = regexp.MustCompile(`^(sha256(:|//?))?(([[:xdigit:]]{2}:?){32}|[A-Za-z0-9+/]{43}=)$|^$`)
)

// check validates the file. It runs before the defaults are filled in, so that it sees only what the file sets.
func (c *Config) check(r *yamlconfig.Report) {
	if c.Version != formatVersion {
		r.Addf("version", "%d is unknown; this release reads version %d", c.Version, formatVersion)
	}
	c.Orchestrator.check(r)
	if !nodeapi.ValidNodeID(c.Node.ID) {
		r.Addf("node.id", "%.40q must be up to 128 letters, digits, dots, hyphens and underscores, such as worker-1", c.Node.ID)
	}
	if err := operations.CheckName("it", c.Node.Name); err != nil || len(c.Node.Metadata) > maxLabels {
		r.Addf("node", "name must be one line of up to %d bytes, and metadata may hold %d keys", operations.MaxNameBytes, maxLabels)
	}
	yamlconfig.Each(r, "node.labels", c.Node.Labels, maxLabels, func(label string) error {
		if label == "" || operations.CheckName("it", label) != nil {
			return fmt.Errorf("must be one line of 1 to %d bytes", operations.MaxNameBytes)
		}
		return nil
	})
	yamlconfig.Range(r, "worker_api.listen_port", c.WorkerAPI.ListenPort, 1, 65535)
	yamlconfig.Range(r, "worker_api.max_request_bytes", c.WorkerAPI.MaxRequestBytes, fleetconfig.MinRequest, fleetconfig.MaxRequest)
	yamlconfig.Each(r, "worker_api.allowed_tools", c.WorkerAPI.AllowedTools, maxLabels, func(tool string) error {
		if operations.ByTool(tool) == nil {
			return fmt.Errorf("%.40q is no tool; write a name such as sandbox.exec", tool)
		}
		return nil
	})
	yamlconfig.Domain(r, "worker_api.preview_domain", c.WorkerAPI.PreviewDomain)
	c.Sandbox.check(r)
	yamlconfig.Address(r, "metrics.listen", c.Metrics.Listen, "127.0.0.1:12091")
	yamlconfig.Range(r, "inference.max_concurrency", c.Inference.MaxConcurrency, 1, 1024)
	yamlconfig.URL(r, "inference.ollama_url", c.Inference.OllamaURL)
	yamlconfig.Range(r, "updates.poll_interval_seconds", c.Updates.PollIntervalSeconds, 1, fleetconfig.MaxSeconds)
}

func (o Orchestrator) check(r *yamlconfig.Report) {
	if address := yamlconfig.URL(r, "orchestrator.url", cmp.Or(o.URL, "none")); address != nil && address.Scheme == "http" {
		if !pki.IsLoopback(address.Hostname()) && !o.TLS.InsecurePlainHTTP {
			r.Addf("orchestrator.url", "plain HTTP off loopback would expose secrets; use https://, or set orchestrator.tls.insecure_plain_http")
		}
		if o.TLS.CABundlePath != "" || o.TLS.PinnedSHA256 != "" {
			r.Addf("orchestrator.tls", "nothing can be verified over plain HTTP; use an https:// url, or remove ca_bundle_path and pinned_sha256")
		}
	}
	for key, pair := range map[string][2]string{"registration_psk": {o.RegistrationPSKEnv, o.RegistrationPSKFile}, "join_token": {o.JoinTokenEnv, o.JoinTokenFile}} {
		if !variableShape.MatchString(pair[0]) {
			r.Addf("orchestrator."+key+"_env", "must be a variable's name, such as CYNODE_REGISTER_PSK, and not the secret")
		} else if pair[0] != "" && pair[1] != "" {
			r.Addf("orchestrator."+key+"_file", "is given beside %s_env; keep one", key)
		}
	}
	if !pinShape.MatchString(o.TLS.PinnedSHA256) {
		r.Addf("orchestrator.tls.pinned_sha256", "must be 64 hex digits, as `cynode keys` prints them")
	}
	yamlconfig.Range(r, "orchestrator.timeouts.connect_seconds", o.Timeouts.ConnectSeconds, 0.1, 600)
	yamlconfig.Range(r, "orchestrator.timeouts.request_seconds", o.Timeouts.RequestSeconds, 0.1, 600)
}

func (s Sandbox) check(r *yamlconfig.Report) {
	yamlconfig.Range(r, "sandbox.max_concurrency", s.MaxConcurrency, 1, fleetconfig.MaxConcurrency)
	yamlconfig.Range(r, "sandbox.max_commands", s.MaxCommands, 1, 128)
	yamlconfig.Range(r, "sandbox.orphan_seconds", s.OrphanSeconds, 1, fleetconfig.MaxSeconds)
	yamlconfig.Range(r, "sandbox.snapshots.max_total_mb", s.Snapshots.MaxTotalMB, 1, 1<<30)
	yamlconfig.Range(r, "sandbox.snapshots.max_seconds", s.Snapshots.MaxSeconds, 1, 365*24*3600)
	if !runtimeShape.MatchString(s.OCIRuntime) {
		r.Addf("sandbox.oci_runtime", "%.40q must be a name that the engine knows, such as runsc, and not a path", s.OCIRuntime)
	}
	for bound, values := range map[string]Resources{"max": {
		MaxCPUCores: s.Resources.MaxCPUCores,
		MaxMemoryMB: s.Resources.MaxMemoryMB,
		MaxPIDs:     s.Resources.MaxPIDs,
	},
		"default": {MaxCPUCores: s.Resources.DefaultCPUCores, MaxMemoryMB: s.Resources.DefaultMemoryMB, MaxPIDs: s.Resources.DefaultPIDs}} {
		yamlconfig.Range(r, "sandbox.resources."+bound+"_cpu_cores", values.MaxCPUCores, fleetconfig.MinCPUCores, fleetconfig.MaxCPUCores)
		yamlconfig.Range(r, "sandbox.resources."+bound+"_memory_mb", values.MaxMemoryMB, fleetconfig.MinMemoryMB, fleetconfig.MaxMemoryMB)
		yamlconfig.Range(r, "sandbox.resources."+bound+"_pids", values.MaxPIDs, 1, fleetconfig.MaxPIDs)
	}
	yamlconfig.Range(r, "sandbox.resources.max_disk_mb", s.Resources.MaxDiskMB, 1, MaxDiskMB)
	yamlconfig.Range(r, "sandbox.resources.default_disk_mb", s.Resources.DefaultDiskMB, 1, MaxDiskMB)
	if floor := s.Resources.MinFreeDiskMB; floor != nil {
		yamlconfig.Range(r, "sandbox.resources.min_free_disk_mb", *floor, 0, MaxDiskMB)
	}
	yamlconfig.Range(r, "sandbox.resources.memory_overcommit", s.Resources.MemoryOvercommit, 0.1, 1000)
	yamlconfig.Range(r, "sandbox.timeouts.max_seconds", s.Timeouts.MaxSeconds, 1, fleetconfig.MaxSeconds)
	yamlconfig.Range(r, "sandbox.timeouts.default_seconds", s.Timeouts.DefaultSeconds, 1, cmp.Or(s.Timeouts.MaxSeconds, fleetconfig.MaxSeconds))
	if err := fleetconfig.CheckImage(s.DefaultImage); s.DefaultImage != "" && err != nil {
		r.Addf("sandbox.default_image", "%v", err)
	}
	yamlconfig.Each(r, "sandbox.allowed_images", s.AllowedImages, fleetconfig.MaxListItems, fleetconfig.CheckImagePattern)
	yamlconfig.Each(r, "sandbox.allowed_egress_domains", s.AllowedEgressDomains, fleetconfig.MaxListItems, fleetconfig.CheckDomain)
	yamlconfig.Each(r, "sandbox.warm_pool.images", s.WarmPool.Images, maxWarmImages, fleetconfig.CheckImage)
	if s.WarmPool.Size != nil {
		yamlconfig.Range(r, "sandbox.warm_pool.size", *s.WarmPool.Size, 0, maxWarmSize)
	}
	yamlconfig.Each(r, "sandbox.mounts.allowed_host_paths", s.Mounts.AllowedHostPaths, maxLabels, func(path string) error {
		if !filepath.IsAbs(path) {
			return errors.New("must be an absolute path")
		}
		return nil
	})
}

func (c *Config) checkListener(r *yamlconfig.Report) {
	w := c.WorkerAPI
	public := yamlconfig.URL(r, "worker_api.public_base_url", w.PublicBaseURL)
	switch {
	case w.PublicBaseURL == "" && (w.ListenHost != "" || w.ListenPort != 0):
		r.Warnf("worker_api", "without public_base_url the node dials out, and listen_host and listen_port open nothing")
	case public != nil && public.Scheme == "http" && !w.InsecurePlainHTTP && (!pki.IsLoopback(public.Hostname()) || !pki.IsLoopback(w.ListenHost)):
		r.Addf("worker_api.public_base_url", "plain HTTP off loopback would expose every call; use https://, or set worker_api.insecure_plain_http")
	}
}

// Production lists the settings that are unsafe in production.
func (c Config) Production() (findings []string) {
	address, _ := url.Parse(c.Orchestrator.URL) // Parse has validated the URL
	s := c.Sandbox
	for _, rule := range []struct {
		broken bool
		text   string
	}{
		{address.Scheme != "https" && !pki.IsLoopback(address.Hostname()), "orchestrator.url: is not https"},
		{c.Orchestrator.TLS.InsecurePlainHTTP, "orchestrator.tls.insecure_plain_http: allows secrets to travel in the clear"},
		{c.WorkerAPI.InsecurePlainHTTP, "worker_api.insecure_plain_http: allows calls to travel in the clear"},
		{yamlconfig.ReadableByOthers(c.Orchestrator.RegistrationPSKFile), "orchestrator.registration_psk_file: other users can read it; chmod 600 it"},
		{s.AllowUnenforcedLimits, "sandbox.allow_unenforced_limits: a job may exhaust the host"},
		{s.Resources.MinFreeDiskMB != nil && *s.Resources.MinFreeDiskMB == 0, "sandbox.resources.min_free_disk_mb: 0 lets a job fill the disk"},
		{s.Security.AllowPrivileged, "sandbox.security.allow_privileged: a job may take over the host"},
		{s.Security.AllowHostNetwork, "sandbox.security.allow_host_network: a job may bypass egress and inference rules"},
		{s.Security.AllowDeviceMounts, "sandbox.security.allow_device_mounts: a job may use any of the host's devices"},
		{s.Security.AllowRoot != nil && *s.Security.AllowRoot, "sandbox.security.allow_root: a job may be root in any image"},
		{slices.Contains(s.Mounts.AllowedHostPaths, "/"), "sandbox.mounts.allowed_host_paths: / allows nearly every file of the host"},
	} {
		if rule.broken {
			findings = append(findings, rule.text)
		}
	}
	return findings
}
