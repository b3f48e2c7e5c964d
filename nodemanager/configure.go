package nodemanager

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"path/filepath"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/internal/wakeup"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/specs"
)

// appliedName is the file that stores the applied configuration, including its pull credentials.
const appliedName = "configuration.json"

// configurer takes configurations from the orchestrator and applies them one at a time.
type configurer struct {
	node *node
	ack  atomic.Pointer[specs.Acknowledgement]
	// capabilitiesChanged makes the next heartbeat reply trigger a fetch, because the orchestrator derives the
	// configuration partly from the node's capabilities.
	capabilitiesChanged atomic.Bool
	fetch, arrived      wakeup.Signal
	// policyChanged has poll work out again when the next fetch is due.
	policyChanged wakeup.Signal

	mu sync.Mutex
	// latest is the newest configuration that was verified.
	latest nodeapi.OrderedConfig
	// abort cancels the attempt to apply a configuration, when a newer one arrives.
	abort context.CancelFunc

	// Once run has started, only its goroutine uses the fields below.
	applied   specs.Configuration
	rejected  specs.Configuration
	inference inferenceState
}

func (c *configurer) path() string {
	return filepath.Join(c.node.currentPolicy().Local.Storage.StateDir, appliedName)
}

// restore loads the last applied configuration from disk, so that sandboxes adopted after a restart have their
// policy before the orchestrator answers.
func (c *configurer) restore(n *node) error {
	c.node, c.fetch, c.arrived, c.abort = n, wakeup.NewSignal(), wakeup.NewSignal(), func() {}
	c.policyChanged = wakeup.NewSignal()
	if err := statefile.Load(c.path(), specs.PayloadVersion, &c.applied); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	n.changePolicy(func(p *admission.Policy) { p.Pushed = c.applied.Settings })
	return nil
}

// receive queues a configuration, after checking that the orchestrator signed it for this node and that it is
// not older than the latest one.
func (c *configurer) receive(ctx context.Context, signed nodeapi.SignedConfig) error {
	id := c.node.currentPolicy().Local.Node.ID
	claims, err := c.node.uplink.Verify(ctx, signed.Token, token.ForConfig(id))
	if err != nil {
		return specs.Errorf(specs.CodeForbidden, "the configuration is not signed by the orchestrator for this node: %v", err)
	}
	var config nodeapi.OrderedConfig
	if err := json.Unmarshal(claims.Payload, &config); err != nil || config.NodeSlug != id {
		return specs.Errorf(specs.CodeInvalidArgument, "the configuration is malformed or another node's")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if config.Before(c.latest) {
		return specs.Errorf(specs.CodeConflict, "the configuration is older than one that this node has seen")
	}
	if config.ConfigVersion != c.latest.ConfigVersion {
		c.abort()
	}
	c.latest = config
	c.arrived.Send()
	return nil
}

func (c *configurer) fetchOnce(ctx context.Context) error {
	signed, err := c.node.uplink.FetchConfig(ctx)
	if err == nil {
		err = c.receive(ctx, signed)
	}
	return err
}

func (c *configurer) fetchFirst(ctx context.Context) (specs.Configuration, error) {
	for pause := (backoff.Backoff{Min: 200 * time.Millisecond, Max: 10 * time.Second}); ; {
		err := c.fetchOnce(ctx)
		if err == nil {
			return c.newest().Configuration, nil
		}
		c.node.logger.Warn("cannot fetch the configuration yet", "error", err)
		if !pause.Wait(ctx) {
			return specs.Configuration{}, ctx.Err()
		}
		// The JWT may expire, or the node be revoked, while this goes on.
		if err := c.node.uplink.Register(ctx, c.node.Capabilities()); err != nil {
			return specs.Configuration{}, err
		}
	}
}

func (c *configurer) newest() nodeapi.OrderedConfig {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.latest
}

func (c *configurer) heardOf(head string) {
	if c.capabilitiesChanged.Swap(false) || head > c.newest().Head {
		c.fetch.Send()
	}
}

// run applies first, the initial configuration, and then each later one, until ctx ends. It closes settled when
// the first attempt to start Ollama has ended.
func (c *configurer) run(ctx context.Context, first specs.Configuration, settled chan<- struct{}) {
	defer c.inference.stop()
	c.consider(ctx, first, true)
	starting := c.inference.done
	go func() {
		if starting != nil {
			<-starting
		}
		close(settled)
	}()
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.arrived:
			c.consider(ctx, c.newest().Configuration, false)
		}
	}
}

// sameSettings compares two configurations. It ignores expiring pull tokens, which differ in every fetch.
func sameSettings(a, b specs.Configuration) bool {
	for _, config := range []*specs.Configuration{&a, &b} {
		fleetconfig.Credentials(&config.Settings, func(_ string, credential *specs.PullCredential) {
			if !credential.PullTokenExpiresAt.IsZero() {
				*credential = specs.PullCredential{}
			}
		})
	}
	return a.ConfigVersion == b.ConfigVersion && reflect.DeepEqual(a.Settings, b.Settings)
}

// consider applies a configuration whole or not at all, and acknowledges it.
func (c *configurer) consider(ctx context.Context, config specs.Configuration, atStart bool) {
	dynamic := *c.node.currentPolicy().Local.Updates.EnableDynamicConfig
	if sameSettings(config, c.rejected) && (!dynamic || c.ack.Load().Error.Type != dynamicDisabled) {
		c.commit(ctx, withFreshTokens(c.applied, config))
		return
	}
	err := errors.Join(nodeapi.CheckVersion("configuration", config.Version), fleetconfig.Validate(config.Settings))
	status, kind := specs.AckFailed, "invalid"
	switch {
	case err != nil:
	case !atStart && !dynamic && config.ConfigVersion != c.applied.ConfigVersion:
		kind, err = dynamicDisabled, errors.New("updates.enable_dynamic_config is false in node.yaml; the node takes this configuration when it restarts")
	default:
		attempt, abort := context.WithCancel(ctx)
		defer abort()
		c.mu.Lock()
		// A newer configuration may have arrived before abort was set.
		if c.abort = abort; !atStart && c.latest.ConfigVersion != config.ConfigVersion {
			abort()
		}
		c.mu.Unlock()
		if status, kind, err = c.switchOllama(attempt, config.Settings, atStart); attempt.Err() != nil {
			c.commit(ctx, c.applied)
			return
		}
	}
	ack := specs.Acknowledgement{
		Version:       specs.PayloadVersion,
		NodeSlug:      config.NodeSlug,
		ConfigVersion: config.ConfigVersion,
		Status:        specs.AckApplied,
	}
	if c.rejected = (specs.Configuration{}); err != nil {
		ack.Status, ack.Error = status, &specs.AckError{Type: kind, Message: err.Error()}
		c.node.logger.Warn("a configuration was not applied", "config_version", config.ConfigVersion, "status", status, "error", err)
		c.rejected, config = config, c.applied
	}
	c.commit(ctx, config)
	c.acknowledge(ack)
}

const dynamicDisabled = "dynamic_config_disabled"

// withFreshTokens returns applied with its expiring pull tokens renewed from newer, so that a node that rejects
// newer can still pull.
func withFreshTokens(applied, newer specs.Configuration) specs.Configuration {
	fleetconfig.Credentials(&newer.Settings, func(address string, fresh *specs.PullCredential) {
		fleetconfig.Credentials(&applied.Settings, func(same string, stale *specs.PullCredential) {
			if same == address && !stale.PullTokenExpiresAt.IsZero() && fresh.PullTokenExpiresAt.After(stale.PullTokenExpiresAt) {
				*stale = *fresh
			}
		})
	})
	return applied
}

func (c *configurer) commit(ctx context.Context, config specs.Configuration) {
	if config.ConfigVersion != c.applied.ConfigVersion || !reflect.DeepEqual(config.Settings, c.applied.Settings) {
		if err := statefile.Save(c.path(), config); err != nil {
			c.node.logger.Warn("the configuration is in force, but not saved", "error", err)
		}
		if config.ConfigVersion != c.applied.ConfigVersion {
			c.node.logger.Info("a configuration is in force", "config_version", config.ConfigVersion)
		}
	}
	c.applied = config
	c.node.changePolicy(func(p *admission.Policy) { p.Pushed = config.Settings })
	c.keepOllama(ctx)
}

func (c *configurer) acknowledge(ack specs.Acknowledgement) {
	ack.EffectiveConfigHash = c.node.currentPolicy().Hash()
	if before := c.ack.Load(); before != nil {
		if ack.AckAt = before.AckAt; reflect.DeepEqual(&ack, before) {
			return
		}
	}
	ack.AckAt = time.Now().UTC()
	c.ack.Store(&ack)
	c.node.reporter.Changed()
}
