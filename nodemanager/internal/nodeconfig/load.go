package nodeconfig

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/config/paths"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/trust/pki"
)

const (
	formatVersion = 1
	defaultPort   = 12090
)

// Parse reads node.yaml's content and fills in the defaults. path names the file in messages, and relative
// paths start from its folder. A missing CA bundle is an error if toRun is set, and otherwise a warning.
// For a restriction with no value it is the other way round.
func Parse(path string, data []byte, toRun bool) (config Config, warnings []string, err error) {
	report := yamlconfig.Decode(path, data, &config, mayBeBlank...)
	if toRun {
		report.TolerateBlanks()
	}
	o := &config.Orchestrator
	for _, named := range []*string{
		&o.RegistrationPSKFile, &o.JoinTokenFile, &o.TLS.CABundlePath, &config.Logging.FilePath,
		&config.Storage.StateDir, &config.Storage.CacheDir, &config.Storage.ArtifactsDir,
	} {
		yamlconfig.Path(path, named)
	}
	yamlconfig.Exists(report, "orchestrator.tls.ca_bundle_path", o.TLS.CABundlePath, toRun)
	// These two are only warnings, because a node that has already joined needs neither file.
	yamlconfig.Exists(report, "orchestrator.registration_psk_file", o.RegistrationPSKFile, false)
	yamlconfig.Exists(report, "orchestrator.join_token_file", o.JoinTokenFile, false)
	config.check(report)
	config.fillDefaults()
	config.checkListener(report)
	return config, report.Warnings, report.Err()
}

// Defaults returns a Config with every setting at its default.
func Defaults() (config Config) {
	config.fillDefaults()
	return config
}

func orDefault[T comparable](field *T, value T) { *field = cmp.Or(*field, value) }

func (c *Config) fillDefaults() {
	c.Orchestrator.URL = strings.TrimRight(c.Orchestrator.URL, "/")
	orDefault(&c.Orchestrator.Timeouts.ConnectSeconds, 5)
	orDefault(&c.Orchestrator.Timeouts.RequestSeconds, 30)

	if public, err := url.Parse(c.WorkerAPI.PublicBaseURL); err == nil && public.Host != "" {
		port, _ := strconv.Atoi(public.Port())
		orDefault(&c.WorkerAPI.ListenPort, cmp.Or(port, defaultPort))
		if pki.IsLoopback(public.Hostname()) {
			orDefault(&c.WorkerAPI.ListenHost, public.Hostname())
		}
		orDefault(&c.WorkerAPI.ListenHost, "0.0.0.0")
	}
	orDefault(&c.WorkerAPI.MaxRequestBytes, operations.MaxRequestBytes)

	s := &c.Sandbox
	orDefault(&s.Mode, ModeAllow)
	orDefault(&s.Runtime, "podman")
	orDefault(&s.MaxConcurrency, 32)
	orDefault(&s.MaxCommands, 32)
	orDefault(&s.DefaultImage, "docker.io/library/python:3.12-slim")
	orDefault(&s.OrphanSeconds, 3600)
	orDefault(&s.Resources.MaxPIDs, max(4096, s.Resources.DefaultPIDs))
	orDefault(&s.Resources.DefaultCPUCores, 2)
	orDefault(&s.Resources.DefaultMemoryMB, 2048)
	orDefault(&s.Resources.DefaultPIDs, 1024)
	orDefault(&s.Resources.MemoryOvercommit, 2)
	orDefault(&s.Timeouts.MaxSeconds, max(3600, s.Timeouts.DefaultSeconds))
	orDefault(&s.Timeouts.DefaultSeconds, min(900, s.Timeouts.MaxSeconds))
	orDefault(&s.Mounts.ReadOnlyByDefault, new(true))
	orDefault(&s.WarmPool.Size, new(2))
	orDefault(&s.Snapshots.MaxTotalMB, 20480)
	orDefault(&s.Snapshots.MaxSeconds, 7*24*3600)

	orDefault(&c.Inference.Mode, ModeAllow)
	orDefault(&c.Inference.AllowGPU, new(true))
	orDefault(&c.Storage.StateDir, paths.Data("state"))
	orDefault(&c.Storage.CacheDir, filepath.Join(c.Storage.StateDir, "cache"))
	orDefault(&c.Storage.ArtifactsDir, filepath.Join(c.Storage.StateDir, "artifacts"))
	orDefault(&c.Logging.Level, "info")
	orDefault(&c.Logging.Format, "text")
	orDefault(&c.Updates.EnableDynamicConfig, new(true))
	orDefault(&c.Updates.PollIntervalSeconds, 60)
	orDefault(&c.Updates.AllowServiceRestart, new(true))
}

// ServesInference reports whether the operator allows inference on this node.
func (c Config) ServesInference() bool {
	return c.Inference.Mode == ModeAllow && c.Sandbox.Mode != ModeSandboxOnly
}

// PSK reads the pre-shared registration key from its file or variable on each call. It returns "" if none is set.
func (o Orchestrator) PSK() (string, error) {
	return secret("registration_psk_file", o.RegistrationPSKFile, cmp.Or(o.RegistrationPSKEnv, "CYNODE_REGISTER_PSK"))
}

// JoinToken reads the join token from its file or variable on each call. It returns "" if none is set.
func (o Orchestrator) JoinToken() (string, error) {
	return secret("join_token_file", o.JoinTokenFile, cmp.Or(o.JoinTokenEnv, "CYNODE_JOIN_TOKEN"))
}

func secret(key, file, variable string) (string, error) {
	if file == "" {
		return strings.TrimSpace(os.Getenv(variable)), nil
	}
	value, err := yamlconfig.ReadSecret(file)
	if err != nil {
		return "", fmt.Errorf("orchestrator.%s: %w", key, err)
	}
	return value, nil
}
