package sandboxes

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

func TestWarmPoolImagesArePulledAndKeptWarmIfTheyAreAllowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const listed, forbidden = "registry.example.com/listed:1", "registry.example.com/forbidden:1"
		n := startNode(t, func(c *nodeconfig.Config) {
			c.Sandbox.WarmPool.Size, c.Sandbox.WarmPool.Images = new(2), []string{forbidden, listed}
			c.Sandbox.AllowedImages = []string{testImage, listed}
		})
		advance(time.Minute)
		present := expect.Value(n.engine.ListImages(t.Context()))(t)
		expect.Equal(t, "the listed image was pulled", slices.Contains(present, listed), true)
		expect.Equal(t, "the forbidden image was pulled", slices.Contains(present, forbidden), false)
		expect.Equal(t, "warm pods of the default and the listed image", n.Warm(), 4)
		warm := n.engine.PodNames()
		id := n.create(specs.CreateRequest{Image: listed})
		expect.Equal(t, "the job got a warm pod", slices.ContainsFunc(warm, func(pod string) bool { return strings.Contains(pod, id) }), true)
	})
}
