package fakeengine

import (
	"context"
	"io"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/internal/testkit/memnet"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

const redialPause = time.Second

// Pod is a running pod. Its guest serves setup, activity, exec, wait, connect and terminal. A command such as
// "sleep 90s" runs for that long, any other ends at once, and none has output. A terminal stays silent until it is
// hung up. The guest's faults are named for the operations, as in Inject("activity", ...).
type Pod struct {
	faults.Points
	Spec engine.PodSpec
	// Stop ends the pod's processes, as a crash or a reboot does. The pod stays.
	Stop context.CancelFunc
	// Server is what listens on every port. Set it before the first connection.
	Server func(io.ReadWriter)
	life   context.Context

	mu   sync.Mutex
	env  map[string]string
	ends map[string]time.Time // of each command
	// lastEnd is when the guest is, or was, done with all its commands.
	lastEnd time.Time
}

func startPod(ctx context.Context, network *memnet.Network, spec engine.PodSpec) *Pod {
	p := &Pod{Spec: spec, env: map[string]string{}, ends: map[string]time.Time{}, lastEnd: time.Now()}
	p.life, p.Stop = context.WithCancel(ctx)
	go p.keepDialing(network, socketIn(spec.Sandbox.Mounts, wire.GuestSocket), p.takeCall)
	if spec.Sidecar != nil {
		go p.keepDialing(network, socketIn(spec.Sidecar.Mounts, wire.SidecarSocket), func(conn net.Conn, hangUp func()) {
			_, _ = io.Copy(io.Discard, conn)
			hangUp()
		})
	}
	return p
}

// Env returns the variables that the node has set.
func (p *Pod) Env() map[string]string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return maps.Clone(p.env)
}

func (p *Pod) hasLabels(labels map[string]string) bool {
	for key, value := range labels {
		if p.Spec.Labels[key] != value {
			return false
		}
	}
	return true
}

func socketIn(mounts []engine.Mount, name string) string {
	found := slices.IndexFunc(mounts, func(mount engine.Mount) bool { return mount.Target == wire.SocketDir })
	return filepath.Join(mounts[found].Source, name)
}

// keepDialing offers the node one connection after another, across the node's restarts.
func (p *Pod) keepDialing(network *memnet.Network, socket string, use func(conn net.Conn, hangUp func())) {
	for p.life.Err() == nil {
		conn, err := network.Dial(p.life, "unix", socket)
		if err != nil {
			backoff.Sleep(p.life, redialPause)
			continue
		}
		open, hangUp := context.WithCancel(p.life)
		context.AfterFunc(open, func() { _ = conn.Close() })
		use(conn, hangUp)
	}
}

// takeCall returns once it has read a request, and answers that in the background.
func (p *Pod) takeCall(conn net.Conn, hangUp func()) {
	var req wire.Request
	call := wire.NewConn(conn)
	if call.ReceiveRequest(&req) != nil {
		hangUp()
		return
	}
	go func() {
		defer hangUp()
		err := p.Reach(p.life, string(req.Op))
		if err == nil {
			err = p.answer(call, req)
		}
		if err != nil && p.life.Err() == nil {
			_ = call.Fail(err)
		}
	}()
}

func (p *Pod) answer(call *wire.Conn, req wire.Request) error {
	switch req.Op {
	case wire.OpSetup, wire.OpActivity:
		p.mu.Lock()
		maps.Copy(p.env, req.Env)
		idle := max(0, time.Since(p.lastEnd))
		p.mu.Unlock()
		return call.Send(wire.Activity{Idle: idle})
	case wire.OpExec:
		p.start(req)
		return p.await(call, req)
	case wire.OpWait:
		return p.await(call, req)
	case wire.OpConnect:
		if p.Server == nil {
			return specs.Errorf(specs.CodeNotFound, "nothing listens on port %d", req.Port)
		}
		err := call.Send(wire.Activity{})
		p.Server(call.Raw())
		return err
	case wire.OpTerminal:
		err := call.Send(wire.Progress{Status: specs.StatusRunning})
		_, _ = io.Copy(io.Discard, call.Raw())
		return err
	default:
		return specs.Errorf(specs.CodeUnsupported, "the fake guest has no %s", req.Op)
	}
}

func (p *Pod) start(req wire.Request) {
	length, _ := time.ParseDuration(strings.TrimPrefix(req.Argv[len(req.Argv)-1], "sleep "))
	end := time.Now().Add(min(length, req.Timeout))
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, started := p.ends[req.ExecID]; started {
		return
	}
	if p.ends[req.ExecID] = end; end.After(p.lastEnd) {
		p.lastEnd = end
	}
}

func (p *Pod) await(call *wire.Conn, req wire.Request) error {
	p.mu.Lock()
	end, known := p.ends[req.ExecID]
	p.mu.Unlock()
	if !known {
		return specs.Errorf(specs.CodeExecNotFound, "no command %s", req.ExecID)
	}
	if !backoff.Sleep(p.life, min(req.Wait, time.Until(end))) {
		return p.life.Err()
	}
	progress := wire.Progress{Status: specs.StatusExited}
	if time.Now().Before(end) {
		progress.Status = specs.StatusRunning
	}
	_, _ = call.QueueMessage(progress), call.Queue(wire.KindEnd, nil) // Flush reports any failure
	return call.Flush()
}
