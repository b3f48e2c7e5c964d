// Package configs makes each node's configuration from the operators' pushes, and
// delivers it.
package configs

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	unconfigured = adminapi.NoSettings
	// With a new version, check rocmTargets in hostinfo, ownContextLength in the node's ollama package, and
	// serialFamilies in inferenceproxy.
	ollamaImage = "docker.io/ollama/ollama:0.40.4"
)

// Configs is the fleet's configuration.
type Configs struct {
	Store  *store.Store
	Keys   *auth.Keys
	Links  *links.Links
	Logger *slog.Logger
	// Defaults are the base settings, which pushes override.
	Defaults     specs.Settings
	Orchestrator specs.Orchestrator
	// Pushed wakes Deliver.
	Pushed wakeup.Signal

	current atomic.Pointer[Layers]
}

// Layers is the latest revision of every target.
type Layers struct {
	Head      string
	revisions map[adminapi.Target]adminapi.Revision
}

// Head returns the version of the latest revision that this replica has seen.
func (c *Configs) Head() string { return c.current.Load().Head }

// Layers returns the layers as the database has them now.
func (c *Configs) Layers(ctx context.Context) (*Layers, error) {
	heads, err := c.Store.Heads(ctx)
	if known := c.current.Load(); err != nil || (known != nil && known.Head == heads.ConfigVersion) {
		return known, err
	}
	revisions, err := c.Store.CurrentRevisions(ctx)
	if err != nil {
		return nil, err
	}
	layers := &Layers{Head: unconfigured, revisions: map[adminapi.Target]adminapi.Revision{}}
	for _, revision := range revisions {
		layers.Head, layers.revisions[revision.Target] = revision.ConfigVersion, revision
	}
	c.current.Store(layers)
	return layers, nil
}

// applying lists the revisions that apply to a node, lowest priority first: the fleet's, those of its labels in
// alphabetical order, and the node's own.
func (l *Layers) applying(node specs.NodeIdentity) (found []adminapi.Revision) {
	targets := []adminapi.Target{{}}
	for _, label := range slices.Sorted(slices.Values(node.Labels)) {
		targets = append(targets, adminapi.Target{Label: label})
	}
	for _, target := range append(targets, adminapi.Target{Node: node.NodeSlug}) {
		if revision, ok := l.revisions[target]; ok {
			found = append(found, revision)
		}
	}
	return found
}

// VersionFor returns the config_version that a node should have.
func (l *Layers) VersionFor(node specs.NodeIdentity) string {
	version := unconfigured
	for _, revision := range l.applying(node) {
		version = max(version, revision.ConfigVersion)
	}
	return version
}

func (c *Configs) settingsFor(layers *Layers, report specs.CapabilityReport) specs.Settings {
	merged := c.Defaults
	for _, revision := range layers.applying(report.Node) {
		merged = fleetconfig.Overlay(merged, revision.Settings)
	}
	merged.InferenceBackend = chooseBackend(merged.InferenceBackend, report)
	return merged
}

// Warning says which of a node's settings have no effect on it, or is "". It is worked out here, because an older
// node does not notice the keys that it does not know.
func (c *Configs) Warning(layers *Layers, node store.Node) string {
	backend := c.settingsFor(layers, node.Capabilities).InferenceBackend
	keys := strings.Join(fleetconfig.SizingKeys(backend), " and ")
	switch {
	case keys == "" || !*backend.Enabled:
		return ""
	case node.Capabilities.Inference.ExistingService:
		return keys + " cannot be applied to the Ollama at inference.ollama_url; " +
			"start that Ollama with OLLAMA_CONTEXT_LENGTH and OLLAMA_NUM_PARALLEL"
	case node.Status.InferenceLimits.MaxConcurrency == 0:
		return "the node runs an older release that ignores " + keys + "; upgrade it"
	}
	return ""
}

// For makes a node's configuration.
func (c *Configs) For(layers *Layers, report specs.CapabilityReport) (nodeapi.OrderedConfig, error) {
	merged := c.settingsFor(layers, report)
	err := c.issuePullTokens(&merged, report.Node.NodeSlug)
	return nodeapi.OrderedConfig{Head: layers.Head, Configuration: specs.Configuration{
		Version: specs.PayloadVersion, ConfigVersion: layers.VersionFor(report.Node), IssuedAt: time.Now().UTC(),
		NodeSlug: report.Node.NodeSlug, Orchestrator: c.Orchestrator, Settings: merged,
	}}, err
}

// Signed makes a node's configuration as a token that only that node accepts.
func (c *Configs) Signed(layers *Layers, report specs.CapabilityReport) (signed nodeapi.SignedConfig, err error) {
	config, err := c.For(layers, report)
	if err != nil {
		return signed, err
	}
	claims := token.New(token.ForConfig(config.NodeSlug), config.ConfigVersion, token.MaxLifetime)
	if claims.Payload, err = json.Marshal(config); err == nil {
		signed.Token, err = c.Keys.Sign(claims)
	}
	return signed, err
}

// SignedFor is Signed for a node as the database has it now.
func (c *Configs) SignedFor(ctx context.Context, nodeID string) (nodeapi.SignedConfig, error) {
	layers, layersErr := c.Layers(ctx)
	node, err := c.Store.Node(ctx, nodeID)
	if err := cmp.Or(layersErr, err); err != nil {
		return nodeapi.SignedConfig{}, auth.Unavailable(err)
	}
	return c.Signed(layers, node.Capabilities)
}

// chooseBackend uses a node's capabilities to fill in the backend settings that the operator left unset.
func chooseBackend(backend specs.InferenceBackend, report specs.CapabilityReport) specs.InferenceBackend {
	backend.Enabled = new(report.Inference.Supported && (backend.Enabled == nil || *backend.Enabled))
	has := func(match func(specs.Accelerator) bool) bool { return slices.ContainsFunc(report.GPU.Devices, match) }
	switch {
	case report.Inference.CPUOnly:
		backend.Variant = "cpu"
	case backend.Variant != "":
	case has(func(gpu specs.Accelerator) bool { return gpu.Vendor == specs.VendorNVIDIA }):
		backend.Variant = "cuda"
	case suitsROCm(report):
		backend.Variant = "rocm"
	case report.GPU.Present:
		backend.Variant = "vulkan"
	default:
		backend.Variant = "cpu"
	}
	if backend.Variant == "rocm" {
		backend.Image = cmp.Or(backend.Image, ollamaImage+"-rocm")
	}
	backend.Image = cmp.Or(backend.Image, ollamaImage)
	return backend
}

// suitsROCm reports whether Ollama's ROCm image can drive the node's largest GPU. That image has no Vulkan, so it
// leaves the other kinds of GPU idle. It is not built for arm64.
func suitsROCm(report specs.CapabilityReport) bool {
	var mostVRAM int64
	for _, gpu := range report.GPU.Devices {
		mostVRAM = max(mostVRAM, gpu.VRAMMB)
	}
	return report.Platform.Arch != "arm64" && slices.ContainsFunc(report.GPU.Devices, func(gpu specs.Accelerator) bool {
		return gpu.Features.ROCm && gpu.VRAMMB == mostVRAM
	})
}
