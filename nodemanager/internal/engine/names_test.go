package engine_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// Policy judges an image by its name, so an image must not answer to any other.
func TestAnImageIsFoundOnlyByItsOwnNames(t *testing.T) {
	registry := testenv.Registry(t, testenv.RegistryAuth{})
	private, digest := registry.Push(t, "private/box", "v1")
	onEachEngine(t, func(t *testing.T, f fixture) {
		ctx, local := t.Context(), f.env.Busybox(t)
		expect.NoError(t, f.PullImage(ctx, engine.Pull{Ref: private, PlainHTTP: true}))
		image := expect.Value(f.InspectImage(ctx, registry.Host+"/private/box@"+digest))(t)
		defer func() { expect.NoError(t, f.RemoveImage(ctx, private)) }()
		id := strings.TrimPrefix(image.ID, "sha256:")
		for _, alias := range []string{
			registry.Host + "/allowed/box@" + digest,
			"docker.io/library/python@" + digest,
			registry.Host + "/allowed/box@sha256:" + id,
			"docker.io/library/sha256:" + id,
			"docker.io/library/" + id[:12] + ":latest",
			"docker.io/private/box:v1",
			"docker.io/" + local,
			"docker.io/" + strings.TrimPrefix(local, "localhost/"),
		} {
			if found, err := f.InspectImage(ctx, alias); !errors.Is(err, engine.ErrNotFound) {
				t.Errorf("%s gave %+v, %v", alias, found, err)
			}
		}
	})
}
