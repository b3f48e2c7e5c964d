package sandboxes

import (
	"context"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/snapshots"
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

// login is what the guest has left to do for the sandbox's user, once the engine has started it.
func (plan blueprint) login() wire.Login {
	login := wire.Login{Chosen: plan.Users.User != ""}
	if spec := plan.sandboxSpec(); spec.AllowRoot {
		login.User, login.GiveWorkdir = spec.RunsAs(), spec.MustGiveWorkdir()
	}
	return login
}
