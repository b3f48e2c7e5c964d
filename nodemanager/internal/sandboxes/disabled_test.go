package sandboxes

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

func TestANodeThatStartsDisabledHaltsWhatItAdopts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		guest := n.engine.Pod(podName(n.create(specs.CreateRequest{})))
		n.shutDown()
		// The fake's processes cannot be seen from outside, so the node has the guest run a kill.
		const kill = string(wire.OpExec)
		guest.Inject(kill, faults.Times(1, faults.Fail(specs.Errorf(specs.CodeBusy, "cannot fork"))))
		n.config.Sandbox.Mode = nodeconfig.ModeDisabled
		n.start()
		advance(5 * time.Minute)
		expect.Equal(t, "kills, of which the first failed", guest.Calls(kill), 2)

		reply := httptest.NewRecorder()
		n.unlessDisabled(http.NotFoundHandler()).ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/", nil))
		expect.Equal(t, "a request through the sidecar", reply.Code, http.StatusForbidden)
	})
}
