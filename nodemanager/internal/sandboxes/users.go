package sandboxes

import (
	"context"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/snapshots"
	"github.com/cynode-dev/cynode/specs"
)

// planFor finds a job's image, and with that settles whom the job runs as.
func (m *Manager) planFor(
	ctx context.Context, policy admission.Policy, grant admission.Grant, fork *snapshots.Found, sidecar bool,
) (plan blueprint, err error) {
	var image engine.Image
	if fork != nil {
		image = fork.Files
	} else {
		found, err := m.Images.Ensure(ctx, policy, grant.Image)
		if err != nil {
			return plan, err
		}
		image = found.Image
	}
	plan = blueprintOf(policy, grant, image, sidecar)
	if fork != nil && fork.Origin != (snapshots.Origin{}) {
		plan.imageUser = fork.Origin.ImageUser
	}
	if fork != nil {
		plan.ifRoot = policy.RootByName(plan.imageUser)
	}
	plan.Users, err = policy.Users(grant.Users, plan.imageUser)
	return plan, err
}

// origin is what the snapshots of a sandbox must remember of its users.
func (plan blueprint) origin() snapshots.Origin {
	if plan.Users == (engine.Users{}) {
		return snapshots.Origin{}
	}
	return snapshots.Origin{Users: plan.Users, ImageUser: plan.imageUser}
}

// setUp gives a guest the job's environment, and what is left to do for the sandbox's user once the engine has
// started it.
func (plan blueprint) setUp(ctx context.Context, p *pod, env map[string]string) error {
	login := wire.Login{Chosen: plan.Users.User != "", RefuseRoot: plan.ifRoot != nil}
	if spec := plan.sandboxSpec(); spec.AllowRoot {
		login.User, login.GiveWorkdir = spec.RunsAs(), spec.MustGiveWorkdir()
	}
	err := p.guest.Setup(ctx, login, env)
	if login.RefuseRoot && specs.CodeOf(err) == specs.CodePermissionDenied {
		return plan.ifRoot
	}
	return err
}
