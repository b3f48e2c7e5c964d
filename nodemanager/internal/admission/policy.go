// Package admission decides what a job may have. Of node.yaml and the pushed settings
// the stricter side wins, and a refusal names the key that caused it.
package admission

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/distribution/reference"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

// Host is what the machine and its engine can do.
type Host struct {
	CPUCores, RAMMB int
	// UsableMB is RAMMB within the limits of the node's cgroups.
	UsableMB int
	Rootless bool
	// Unenforced names the limits that the engine would ignore.
	Unenforced []string
	// DiskQuota says that the file system can limit what a sandbox writes.
	DiskQuota bool
}

// Policy is both sides' settings. Its methods are pure, but for resolving mounts.
type Policy struct {
	Local  nodeconfig.Config
	Pushed specs.Settings
	Host   Host
}

func local(key string) string  { return key + " in node.yaml" }
func pushed(key string) string { return key + " in the pushed configuration" }

func denied(format string, args ...any) error {
	return specs.Errorf(specs.CodePolicyDenied, format, args...)
}

func invalid(format string, args ...any) error {
	return specs.Errorf(specs.CodeInvalidArgument, format, args...)
}

// Limit is a bound with the key that sets it.
type Limit[N int | int64 | float64] struct {
	Value N
	Key   string
}

// strictest returns the least of the limits that are set.
func strictest[N int | int64 | float64](limits ...Limit[N]) (least Limit[N]) {
	for _, limit := range limits {
		if limit.Value > 0 && (least.Value == 0 || limit.Value < least.Value) {
			least = limit
		}
	}
	return least
}

// grant returns what was asked for, or the default within the limit if nothing was.
func (l Limit[N]) grant(argument string, asked, byDefault N) (N, error) {
	if asked > l.Value {
		return 0, denied("%s is %v, above the limit of %v (%s)", argument, asked, l.Value, l.Key)
	}
	return cmp.Or(asked, min(byDefault, l.Value)), nil
}

func allowed(opinion *bool) bool { return opinion == nil || *opinion }

// Refusal says why the node takes no job at all, or is nil.
func (p Policy) Refusal() error {
	s := p.Local.Sandbox
	switch {
	case p.Disabled() != nil:
		return p.Disabled()
	case s.Rootless != nil && *s.Rootless != p.Host.Rootless:
		return denied("%s is %t, and the engine is not so; run the node as an ordinary user for rootless, as root otherwise, or remove the key", local("sandbox.rootless"), *s.Rootless)
	case len(p.Host.Unenforced) > 0 && !s.AllowUnenforcedLimits:
		return denied("the engine cannot enforce %s limits; use cgroup v2 with delegation, or set %s", strings.Join(p.Host.Unenforced, ", "), local("sandbox.allow_unenforced_limits"))
	}
	return nil
}

// Concurrency bounds the node's sandboxes.
func (p Policy) Concurrency() Limit[int] {
	return strictest(Limit[int]{p.Local.Sandbox.MaxConcurrency, local("sandbox.max_concurrency")}, Limit[int]{p.Pushed.Policy.Sandbox.MaxConcurrency, pushed("policy.sandbox.max_concurrency")})
}

// MaxRequestBytes bounds a JSON request.
func (p Policy) MaxRequestBytes() int64 {
	return strictest(Limit[int64]{Value: p.Local.WorkerAPI.MaxRequestBytes}, Limit[int64]{Value: p.Pushed.Constraints.MaxRequestBytes}).Value
}

// PollInterval is the longest time between two fetches of the configuration.
func (p Policy) PollInterval() time.Duration {
	return time.Second * time.Duration(strictest(Limit[int]{Value: p.Local.Updates.PollIntervalSeconds}, Limit[int]{Value: p.Pushed.Policy.Updates.PollIntervalSeconds}).Value)
}

// Inference reports whether the node should serve models.
func (p Policy) Inference() bool {
	return p.Local.ServesInference() && allowed(p.Pushed.InferenceBackend.Enabled)
}

// ServiceRestart reports whether a configuration may restart Ollama.
func (p Policy) ServiceRestart() bool {
	return allowed(p.Local.Updates.AllowServiceRestart) && allowed(p.Pushed.Policy.Updates.AllowServiceRestart)
}

// PublicDownloads reports whether images and models may come from anywhere.
func (p Policy) PublicDownloads() bool { return allowed(p.Pushed.Policy.AllowPublicDownloads) }

// Duration returns the time that a timeout_seconds or ttl_seconds argument is granted.
func (p Policy) Duration(argument string, seconds float64) (time.Duration, error) {
	seconds, err := p.Longest().grant(argument, seconds, float64(p.Local.Sandbox.Timeouts.DefaultSeconds))
	return max(time.Duration(seconds*float64(time.Second)), time.Millisecond), err
}

// Longest bounds a command's timeout and a sandbox's TTL, in seconds.
func (p Policy) Longest() Limit[float64] {
	return strictest(
		Limit[float64]{float64(p.Local.Sandbox.Timeouts.MaxSeconds), local("sandbox.timeouts.max_seconds")},
		Limit[float64]{float64(p.Pushed.Constraints.MaxJobTimeoutSeconds), pushed("constraints.max_job_timeout_seconds")},
	)
}

// SnapshotTTL returns how long a snapshot is kept.
func (p Policy) SnapshotTTL(seconds int) (time.Duration, error) {
	const day = 24 * 3600
	seconds, err := Limit[int]{p.Local.Sandbox.Snapshots.MaxSeconds, local("sandbox.snapshots.max_seconds")}.grant("ttl_seconds", seconds, day)
	return time.Duration(seconds) * time.Second, err
}

// AllowTool says why the node does not serve a tool, or is nil.
func (p Policy) AllowTool(tool string) error {
	listed := p.Local.WorkerAPI.AllowedTools == nil || slices.Contains(p.Local.WorkerAPI.AllowedTools, tool)
	if !listed && !operations.ByTool(tool).AlwaysServed {
		return denied("this node does not serve %s (%s)", tool, local("worker_api.allowed_tools"))
	}
	return nil
}

// Image returns the full name of an image that may run; for "", of the default one.
func (p Policy) Image(name string) (string, error) {
	name = cmp.Or(name, p.Local.Sandbox.DefaultImage)
	image, err := reference.ParseDockerRef(name)
	if err != nil {
		return "", invalid("image: %v", fleetconfig.CheckImage(name))
	}
	// By the last element, as Docker finds the same image under docker.io/localhost/.
	if path.Base(image.Name()) == path.Base(engine.SnapshotRepository) {
		return "", denied("image %s is a snapshot's; its owner can pass snapshot_id", image)
	}
	if _, pinned := image.(reference.Digested); !pinned && p.Pushed.RequireDigestPinning != nil && *p.Pushed.RequireDigestPinning {
		return "", denied("image %s must be named by digest, as NAME@sha256:... (%s)", image, pushed("require_digest_pinning"))
	}
	for _, side := range []list{{p.Local.Sandbox.AllowedImages, local("sandbox.allowed_images")}, {p.Pushed.Policy.Sandbox.AllowedImages, pushed("policy.sandbox.allowed_images")}} {
		if side.lacks(func(pattern string) bool { return fleetconfig.ImageMatches(pattern, image) }) {
			return "", denied("image %s is not allowed by %s, which lists: %.500s", image, side.key, strings.Join(side.items, ", "))
		}
	}
	return image.String(), nil
}

// list is an allowlist with its key. A nil one has no opinion.
type list struct {
	items []string
	key   string
}

func (l list) lacks(match func(string) bool) bool {
	return l.items != nil && !slices.ContainsFunc(l.items, match)
}

// Hash changes whenever the policy does, but not with its secrets.
func (p Policy) Hash() string {
	p.Pushed = fleetconfig.Redact(p.Pushed)
	fleetconfig.Credentials(&p.Pushed, func(_ string, credential *specs.PullCredential) { credential.PullTokenExpiresAt = time.Time{} })
	encoded, _ := json.Marshal(p) // plain fields cannot fail
	sum := sha256.Sum256(encoded)
	return hex.EncodeToString(sum[:])
}
