package images

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/fakeengine"
	"github.com/cynode-dev/cynode/specs"
)

// recorder notes the pulls that reach the engine.
type recorder struct {
	*fakeengine.Engine
	pulls []engine.Pull
}

func (r *recorder) PullImage(ctx context.Context, pull engine.Pull) error {
	r.pulls = append(r.pulls, pull)
	return r.Engine.PullImage(ctx, pull)
}

func withRegistries(t *testing.T, registries ...specs.Registry) (store *recorder, ensure func(name string) error) {
	store = &recorder{Engine: fakeengine.New(t)}
	images := New(t.Context(), store, slog.New(slog.DiscardHandler), func() {})
	policy := admission.Policy{Pushed: specs.Settings{SandboxRegistries: registries}}
	return store, func(name string) error { return expect.ErrOf(images.Ensure(t.Context(), policy, name)) }
}

func TestAnExpiredTokenIsNotSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		credential := specs.PullCredential{PullToken: "secret", PullTokenExpiresAt: time.Now().Add(time.Hour)}
		store, ensure := withRegistries(t,
			specs.Registry{RegistryURL: "first.test", PullCredential: credential},
			specs.Registry{RegistryURL: "second.test", CABundlePEM: "ours"},
		)
		expect.NoError(t, ensure("first.test/early:1"))
		time.Sleep(time.Hour)
		expect.NoError(t, ensure("first.test/early:1"))
		expect.Refused(t, ensure("first.test/late:1"), specs.CodeImageUnavailable, "first.test", "pull_token expired at")
		expect.Equal(t, "pulls", len(store.pulls), 1)

		expect.NoError(t, ensure("team/app:1"))
		expect.Equal(t, "the next mirror", store.pulls[1].Ref+" "+store.pulls[1].CABundlePEM, "second.test/team/app:1 ours")
	})
}

func TestADockerHubNameCannotStandForAnotherRegistrys(t *testing.T) {
	store, ensure := withRegistries(t)
	for _, name := range []string{"docker.io/localhost/built:1", "docker.io/registry.test/team/app:1"} {
		expect.Refused(t, ensure(name), specs.CodeInvalidArgument, name)
	}
	expect.Equal(t, "pulls", len(store.pulls), 0)
	for _, name := range []string{"docker.io/library/dotted.name:1", "docker.io/team/dotted.name:1", "localhost:5000/app"} {
		expect.NoError(t, ensure(name))
	}
}
