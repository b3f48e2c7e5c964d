package nodemanager

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/specs"
)

// poll fetches the configuration when c.fetch is signalled, at each poll interval, and early enough to renew
// short-lived pull tokens.
func (c *configurer) poll(ctx context.Context, fetch func(context.Context) error) {
	for c.awaitPoll(ctx) {
		if err := fetch(ctx); err != nil {
			c.node.logger.Debug("cannot fetch the configuration", "error", err)
		}
	}
}

// awaitPoll sleeps until the next fetch is due, and reports whether ctx is still live. New settings can bring
// that moment forward.
func (c *configurer) awaitPoll(ctx context.Context) bool {
	due := time.Now().Add(c.pollWait())
	for {
		select {
		case <-c.policyChanged:
			if sooner := time.Now().Add(c.pollWait()); sooner.Before(due) {
				due = sooner
			}
			continue
		case <-time.After(time.Until(due)):
		case <-c.fetch:
		case <-ctx.Done():
		}
		return ctx.Err() == nil
	}
}

func (c *configurer) pollWait() time.Duration {
	wait, latest := c.node.currentPolicy().PollInterval(), c.newest()
	fleetconfig.Credentials(&latest.Settings, func(_ string, credential *specs.PullCredential) {
		if left := time.Until(credential.PullTokenExpiresAt); left > 0 {
			wait = min(wait, max(left/2, 10*time.Second))
		}
	})
	return wait
}
