// Package fleetconfig reads, checks and combines the settings that operators push.
package fleetconfig

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/specs"
)

// The bounds that node.yaml and pushed settings share.
const (
	MaxListItems   = 1024
	MaxConcurrency = 10_000
	MinCPUCores    = 0.01
	MaxCPUCores    = 4096
	MinMemoryMB    = 16
	MaxMemoryMB    = 1 << 26
	MaxPIDs        = 1 << 21
	MaxSeconds     = 30 * 24 * 3600
	MinRequest     = 1 << 10
	MaxRequest     = 64 << 20

	maxRegistries = 16
	maxModels     = 64
	// Hidden replaces a secret wherever settings are shown.
	Hidden = "(hidden)"
)

// The keys that size Ollama's container, and their bounds.
const (
	ContextLengthKey = "inference_backend.context_length"
	ParallelKey      = "inference_backend.parallel"

	MinContextLength = 512
	MaxContextLength = 1 << 20
	maxParallel      = 64
)

// SizingKeys lists the keys that size Ollama's container and are set in backend.
func SizingKeys(backend specs.InferenceBackend) (keys []string) {
	if backend.ContextLength != 0 {
		keys = append(keys, ContextLengthKey)
	}
	if backend.Parallel != 0 {
		keys = append(keys, ParallelKey)
	}
	return keys
}

// Document is the content of a settings file for `cynode config push`.
type Document struct {
	Version int `json:"version,omitempty" doc:"The format's version, 1."`
	specs.Settings
}

// Parse reads and checks a file to push.
func Parse(name string, data []byte) (specs.Settings, error) {
	var document Document
	report := yamlconfig.Decode(name, data, &document, mayBeBlank...)
	if report.Has("version") && document.Version != specs.PayloadVersion {
		report.Addf("version", "%d is unknown; this release reads version %d", document.Version, specs.PayloadVersion)
	}
	check(report, document.Settings)
	return document.Settings, report.Err()
}

// Validate checks settings that are already decoded, so its errors have no line numbers.
func Validate(s specs.Settings) error {
	report := yamlconfig.NewReport("configuration")
	check(report, s)
	return report.Err()
}

func check(r *yamlconfig.Report, s specs.Settings) {
	if len(s.SandboxRegistries) > maxRegistries {
		r.Addf("sandbox_registries", "has %d items; the limit is %d", len(s.SandboxRegistries), maxRegistries)
	}
	for i, registry := range s.SandboxRegistries {
		key := fmt.Sprintf("sandbox_registries[%d]", i)
		checkRegistry(r, key, "registry_url", registry.RegistryURL, registry.PullCredential)
		checkBundle(r, key, registry.RegistryURL, registry.CABundlePEM)
	}
	if s.ModelCache != (specs.ModelCache{}) {
		checkRegistry(r, "model_cache", "cache_url", s.ModelCache.CacheURL, s.ModelCache.PullCredential)
		checkBundle(r, "model_cache", s.ModelCache.CacheURL, s.ModelCache.CABundlePEM)
	}
	sandbox := s.Policy.Sandbox
	yamlconfig.Each(r, "policy.sandbox.allowed_images", sandbox.AllowedImages, MaxListItems, CheckImagePattern)
	yamlconfig.Each(r, "policy.sandbox.allowed_egress_domains", sandbox.AllowedEgressDomains, MaxListItems, CheckDomain)
	yamlconfig.Each(r, "policy.sandbox.allowed_services", sandbox.AllowedServices, MaxListItems, CheckService)
	yamlconfig.Range(r, "policy.sandbox.max_concurrency", sandbox.MaxConcurrency, 1, MaxConcurrency)
	yamlconfig.Range(r, "policy.sandbox.max_cpu_cores", sandbox.MaxCPUCores, MinCPUCores, MaxCPUCores)
	yamlconfig.Range(r, "policy.sandbox.max_memory_mb", sandbox.MaxMemoryMB, MinMemoryMB, MaxMemoryMB)
	yamlconfig.Range(r, "policy.sandbox.max_pids", sandbox.MaxPIDs, 1, MaxPIDs)
	yamlconfig.Range(r, "policy.updates.poll_interval_seconds", s.Policy.Updates.PollIntervalSeconds, 1, MaxSeconds)
	yamlconfig.Range(r, "constraints.max_request_bytes", s.Constraints.MaxRequestBytes, MinRequest, MaxRequest)
	yamlconfig.Range(r, "constraints.max_job_timeout_seconds", s.Constraints.MaxJobTimeoutSeconds, 1, MaxSeconds)
	yamlconfig.Each(r, "inference_backend.models", s.InferenceBackend.Models, maxModels, CheckModel)
	yamlconfig.Range(r, ContextLengthKey, s.InferenceBackend.ContextLength, MinContextLength, MaxContextLength)
	yamlconfig.Range(r, ParallelKey, s.InferenceBackend.Parallel, 1, maxParallel)
	if image := s.InferenceBackend.Image; image != "" {
		if err := CheckImage(image); err != nil {
			r.Addf("inference_backend.image", "%v", err)
		}
	}
}

func checkRegistry(r *yamlconfig.Report, key, urlKey, address string, credential specs.PullCredential) {
	yamlconfig.URL(r, key+"."+urlKey, cmp.Or(RegistryURL(address).String(), "https://"))
	switch issue := credential.IssueToken; {
	case issue != nil && (credential.PullToken != "" || credential.PullUsername != ""):
		r.Addf(key+".issue_token", "takes the place of pull_token and pull_username; keep one of them")
	case issue != nil && (len(issue.Repositories) == 0 || len(issue.Repositories) > maxModels || strings.Contains(strings.Join(issue.Repositories, ""), "*")):
		r.Addf(key+".issue_token.repositories", "must name from 1 to %d repositories; registries take no wildcards", maxModels)
	case credential.PullUsername != "" && credential.PullToken == "":
		r.Addf(key+".pull_username", "needs pull_token as its password")
	case strings.ContainsAny(credential.PullToken, "\r\n"):
		r.Addf(key+".pull_token", "must be one line")
	}
}

// Overlay returns base, overridden by every setting that is set in over. Lists and the model cache are replaced
// whole, so that a credential is never combined with another registry's address.
func Overlay(base, over specs.Settings) specs.Settings {
	overlay(reflect.ValueOf(&base).Elem(), reflect.ValueOf(over))
	return base
}

func overlay(base, over reflect.Value) {
	if over.Kind() == reflect.Struct && over.Type() != reflect.TypeFor[specs.ModelCache]() {
		for i := range over.NumField() {
			overlay(base.Field(i), over.Field(i))
		}
	} else if !over.IsZero() {
		base.Set(over)
	}
}

// Credentials calls visit with the address and credential of each registry and of the model cache. It clones
// the registry list first, so visit may change a credential without affecting other copies of the settings.
func Credentials(s *specs.Settings, visit func(address string, credential *specs.PullCredential)) {
	s.SandboxRegistries = slices.Clone(s.SandboxRegistries)
	for i := range s.SandboxRegistries {
		visit(s.SandboxRegistries[i].RegistryURL, &s.SandboxRegistries[i].PullCredential)
	}
	visit(s.ModelCache.CacheURL, &s.ModelCache.PullCredential)
}

// Redact hides the secrets.
func Redact(s specs.Settings) specs.Settings {
	Credentials(&s, func(_ string, credential *specs.PullCredential) {
		if credential.PullToken != "" {
			credential.PullToken = Hidden
		}
	})
	return s
}

// KeepSecrets puts back the secrets that Redact hid, so that settings can be read, edited and pushed again. A
// secret is restored only for the same address and user name.
func KeepSecrets(s *specs.Settings, current specs.Settings) (err error) {
	known := map[[2]string]string{}
	Credentials(&current, func(address string, credential *specs.PullCredential) {
		known[[2]string{address, credential.PullUsername}] = credential.PullToken
	})
	Credentials(s, func(address string, credential *specs.PullCredential) {
		if credential.PullToken != Hidden {
			return
		}
		if credential.PullToken = known[[2]string{address, credential.PullUsername}]; credential.PullToken == "" {
			err = specs.Errorf(specs.CodeInvalidArgument, "pull_token for %s is %s, but none is stored for that address and user; give the secret", address, Hidden)
		}
	})
	return err
}

// Production lists the settings that are unsafe in production.
func Production(s specs.Settings) (findings []string) {
	Credentials(&s, func(address string, credential *specs.PullCredential) {
		if err := CheckExpiry(*credential); err != nil {
			findings = append(findings, address+": "+err.Error())
		}
		if url := RegistryURL(address); url.Scheme == "http" && !pki.IsLoopback(url.Hostname()) {
			findings = append(findings, address+": credentials and content travel in the clear; use https://")
		}
	})
	return findings
}
