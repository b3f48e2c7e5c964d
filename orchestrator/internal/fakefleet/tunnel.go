package fakefleet

import (
	"net/http"
	"runtime"
	"testing/synctest"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/api/tunnel"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// AddDialOutNode is AddNode for a node that is reached through a real tunnel. It opens one tunnel
// and no other. The channel is closed when that tunnel is.
func (f *Fleet) AddDialOutNode(id string) (*Node, <-chan struct{}) {
	n, address := f.add(id, ""), "tunnel-of-"+id+":80"
	orchestrator := rest.NewHTTPServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = f.Links.ServeTunnel(w, r, id) // the node's Dial sees a failure
	}), f.Logger)
	listener := f.network.Listen(address)
	go func() { _ = orchestrator.Serve(listener) }() // it ends by Close

	client := rest.Client{BaseURL: "http://" + address, Transport: &http.Transport{DialContext: f.network.Dial}}
	session := expect.Value(tunnel.Multiplex(expect.Value(client.Dial(f.t.Context(), "/", rest.None{}))(f.t), true))(f.t)
	go func() { _ = n.server.Load().Serve(session) }() // it ends with the session
	f.t.Cleanup(func() {
		_, _ = session.Close(), orchestrator.Close()
		synctest.Wait()
		// yamux pools its timers, which no other test may use. Two collections empty a pool.
		runtime.GC()
		runtime.GC()
	})
	synctest.Wait()
	return n, session.CloseChan()
}
