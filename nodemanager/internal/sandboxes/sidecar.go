package sandboxes

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"path/filepath"

	"github.com/cynode-dev/cynode/inferenceproxy"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/nodemanager/internal/egress"
	"github.com/cynode-dev/cynode/specs"
)

// serveSidecar answers the sidecar's two ports. The socket says which job is calling.
func (m *Manager) serveSidecar(p *pod, job record) error {
	var inference http.Handler = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, `{"error":"this sandbox was created without inference"}`, http.StatusForbidden)
	})
	if job.InferenceURL != "" {
		inference = m.Gateway.Handler(inferenceproxy.Job{SandboxID: job.SandboxID, TaskID: job.TaskID})
	}
	outbound := m.Egress.Handler(egress.Job{
		Allow: func(host string, port int) (bool, error) { return m.Policy().AllowEgress(job.Egress, host, port) },
		Record: func(d egress.Decision) {
			event := nodeapi.Event{
				Action:    nodeapi.ActionEgress,
				SandboxID: job.SandboxID,
				TaskID:    job.TaskID,
				Outcome:   adminapi.OutcomeOK,
			}
			event.Detail = fmt.Sprintf("%s:%d %s", d.Host, d.Port, cmp.Or(d.Reason, d.Address))
			if !d.Allowed {
				event.Outcome = string(specs.CodePolicyDenied)
			}
			m.Record(event)
		},
	})
	for socket, handler := range map[string]http.Handler{wire.InferenceSocket: inference, wire.EgressSocket: outbound} {
		listener, err := m.Listen(filepath.Join(p.dir, sidecarDir), socket)
		if err != nil {
			return err
		}
		server := rest.NewHTTPServer(m.unlessDisabled(handler), m.Logger)
		server.BaseContext = func(net.Listener) context.Context { return p.life }
		go func() { _ = server.Serve(guest.Limit(listener, wire.MaxSidecarConnections)) }() // it ends by Close
		context.AfterFunc(p.life, func() { _ = server.Close() })
	}
	return nil
}
