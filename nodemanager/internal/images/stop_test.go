package images

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/fakeengine"
	"github.com/cynode-dev/cynode/specs"
)

func TestAPullThatTheNodesStopCutsOffIsNotBlamedOnTheImage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := fakeengine.New(t)
		store.Inject("PullImage", faults.Delay(time.Minute))
		life, stop := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, stop)
		_, err := New(life, store, slog.New(slog.DiscardHandler), func() {}).Ensure(t.Context(), admission.Policy{}, "registry.test/a:1")
		expect.Refused(t, err, specs.CodeNodeUnavailable, "stopping")
	})
}
