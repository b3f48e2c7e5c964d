package configs

import (
	"cmp"
	"context"
	"errors"
	"reflect"
	"slices"
	"strings"

	"github.com/aymanbagabas/go-udiff"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// maxSkipped is how many failed versions one rollback passes over.
const maxSkipped = 100

// operatorsRefusals are the errors of a node whose own settings forbid a change. They say nothing of the version.
var operatorsRefusals = []string{"dynamic_config_disabled", "restart_forbidden"}

// Acknowledged keeps the history's failure marks in step with a node's answer. A node can mark only the version that
// it should have now, or a hostile one could steer the rollbacks of any layer.
func (c *Configs) Acknowledged(ctx context.Context, node store.Node, ack specs.Acknowledgement) error {
	switch before := node.Ack; {
	case before.ConfigVersion == ack.ConfigVersion && before.Status == specs.AckApplied && ack.Error == nil:
		return nil
	case ack.Error == nil:
		return c.Store.UnmarkFailed(ack.ConfigVersion, node.NodeID)
	case slices.Contains(operatorsRefusals, ack.Error.Type):
		return nil
	}
	layers, err := c.Layers(ctx)
	if err != nil || layers.VersionFor(node.Capabilities.Node) != ack.ConfigVersion {
		return err
	}
	return c.Store.MarkFailed(ack.ConfigVersion, node.NodeID, ack.Status, ack.Error.Message)
}

// Revision returns a revision, with its secrets and its failure.
func (c *Configs) Revision(ctx context.Context, version string) (adminapi.Revision, error) {
	revision, err := c.Store.Revision(ctx, version)
	if errors.Is(err, store.ErrNotFound) {
		err = specs.Errorf(specs.CodeNotFound,
			"there is no config_version %.40q; `cynode config history` lists them", version)
	}
	if err != nil {
		return revision, err
	}
	found := []adminapi.Revision{revision}
	err = c.Store.AddFailures(ctx, found)
	return found[0], err
}

// before returns a target's last push before a version. Before its first push it had no settings.
func (c *Configs) before(ctx context.Context, target adminapi.Target, version string) (adminapi.Revision, error) {
	found, err := c.Store.Revisions(ctx, &target, version, 1)
	if err != nil || len(found) == 0 {
		return adminapi.Revision{ConfigVersion: unconfigured, Target: target}, err
	}
	err = c.Store.AddFailures(ctx, found)
	return found[0], err
}

// pushed is Current for a target that must have had a push.
func (c *Configs) pushed(ctx context.Context, target adminapi.Target) (adminapi.Revision, error) {
	current, err := c.Current(ctx, target)
	if err == nil && current.ConfigVersion == "" {
		err = specs.Errorf(specs.CodeNotFound, "nothing has been pushed to that target; "+
			"`cynode config history` lists the targets, and --label or --node chooses one")
	}
	return current, err
}

// Rollback pushes a target's earlier settings as a new revision.
func (c *Configs) Rollback(ctx context.Context, req adminapi.RollbackRequest) (_ adminapi.Revision, err error) {
	var earlier adminapi.Revision
	if req.To != "" {
		earlier, err = c.Revision(ctx, req.To)
		if err == nil && req.Target != (adminapi.Target{}) && req.Target != earlier.Target {
			err = specs.Errorf(specs.CodeNotFound, "that target has no revision %.40q", req.To)
		}
		if err != nil {
			return adminapi.Revision{}, err
		}
		req.Target = earlier.Target
	}
	current, err := c.pushed(ctx, req.Target)
	var skipped []string
	if err == nil && req.To == "" {
		earlier, skipped, err = c.lastGood(ctx, current)
	}
	if err != nil {
		return adminapi.Revision{}, err
	}
	again := adminapi.Revision{Target: req.Target, Settings: earlier.Settings, RollbackOf: earlier.ConfigVersion}
	again, err = c.Push(ctx, again, cmp.Or(req.BaseVersion, current.ConfigVersion))
	again.Skipped = skipped
	return again, err
}

// lastGood walks back from a revision to the first one that no node failed to apply. A rollback stands in the place
// of the push that it repeats, so the walk never returns to a version that was rolled back.
func (c *Configs) lastGood(ctx context.Context, at adminapi.Revision) (_ adminapi.Revision, skipped []string, err error) {
	for len(skipped) < maxSkipped {
		for at.RollbackOf != "" && at.RollbackOf != unconfigured {
			if at, err = c.Revision(ctx, at.RollbackOf); err != nil {
				return at, nil, err
			}
		}
		if at.RollbackOf == unconfigured {
			break
		}
		if at, err = c.before(ctx, at.Target, at.ConfigVersion); err != nil {
			return at, nil, err
		}
		if at.ConfigVersion == unconfigured && len(skipped) > 0 {
			break // one node's failure is no reason to drop every restriction unasked
		}
		if at.Failure.Nodes == 0 {
			return at, skipped, nil
		}
		skipped = append(skipped, at.ConfigVersion)
	}
	reason := "there is nothing earlier to roll back to"
	if len(skipped) > 0 {
		reason = "the earlier versions failed too (" + strings.Join(skipped[:min(len(skipped), 3)], ", ") + ")"
	}
	return at, nil, specs.Errorf(specs.CodeNotFound,
		"%s; push new settings, or name a version from `cynode config history`", reason)
}

// Diff compares two revisions.
func (c *Configs) Diff(ctx context.Context, req adminapi.DiffRequest) (_ adminapi.Diff, err error) {
	var from, to adminapi.Revision
	if req.From != "" {
		if from, err = c.Revision(ctx, req.From); err != nil {
			return adminapi.Diff{}, err
		}
		req.Target = from.Target
	}
	if req.To != "" {
		to, err = c.Revision(ctx, req.To)
	} else {
		to, err = c.pushed(ctx, req.Target)
	}
	if err == nil && req.From == "" {
		from, err = c.before(ctx, to.Target, to.ConfigVersion)
	}
	if err != nil {
		return adminapi.Diff{}, err
	}
	text := Unified(from, to)
	return adminapi.Diff{
		From:          from.ConfigVersion,
		To:            to.ConfigVersion,
		Diff:          text,
		SecretsDiffer: text == "" && !reflect.DeepEqual(from.Settings, to.Settings),
	}, nil
}

// Unified returns the changes between two revisions' settings, without their secrets.
func Unified(from, to adminapi.Revision) string {
	text := func(r adminapi.Revision) string { return yamlconfig.Format(fleetconfig.Redact(r.Settings)) }
	return udiff.Unified(cmp.Or(from.ConfigVersion, unconfigured), to.ConfigVersion, text(from), text(to))
}
