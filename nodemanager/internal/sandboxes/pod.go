package sandboxes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

const (
	defaultWorkdir = "/workspace"
	hostname       = "sandbox"
	engineTimeout  = 5 * time.Minute
	// startTimeout is how long a started sidecar may take to open its ports.
	startTimeout = 30 * time.Second

	// The folders of a pod's sockets. The sandbox sees only the first.
	guestDir   = "guest"
	sidecarDir = "sidecar"
)

var sidecarLimits = engine.Limits{CPUCores: 1, MemoryMB: 64, PIDs: 64}

// pod is a job's containers with the node's ends of their sockets.
type pod struct {
	id, dir, workdir string
	guest            *guest.Client
	// presence is the socket that the sidecar stays connected to; it is nil without a sidecar.
	// sidecarUp closes when the sidecar first connects.
	presence  net.Listener
	sidecarUp chan struct{}
	// life ends when the node disconnects from the pod.
	life    context.Context
	endLife context.CancelFunc
}

func podName(id string) string { return "cynode-" + id }

// blueprint is all that is fixed when a pod is made. The rest of a job, such as its environment,
// is applied later through the guest and the sockets.
type blueprint struct {
	admission.Grant
	image engine.Image
	// imageUser is the USER of the image that policy judged. A snapshot's image has its sandbox's user instead.
	imageUser string
	// ifRoot, if set, is the refusal for a sandbox whose user turns out to have uid 0.
	ifRoot  error
	sidecar bool
	// orphanAfter is how long the pod outlives the node.
	orphanAfter time.Duration
}

// sandboxSpec describes the sandbox container, without the guest.
func (plan blueprint) sandboxSpec() engine.SandboxSpec {
	return engine.SandboxSpec{
		Image:      plan.image,
		Users:      plan.Users,
		Workdir:    cmp.Or(plan.image.Workdir, defaultWorkdir),
		Mounts:     plan.Mounts,
		Devices:    plan.Devices,
		Privileged: plan.Privileged,
		Limits:     plan.Limits,
	}
}

// openPod listens on a pod's sockets, whether the pod is yet to start or already runs.
func (m *Manager) openPod(id, workdir string, sidecar bool) (*pod, error) {
	p := &pod{id: id, dir: filepath.Join(m.dir, id), workdir: workdir, sidecarUp: make(chan struct{})}
	for _, name := range []string{guestDir, sidecarDir} {
		dir := filepath.Join(p.dir, name)
		if err := errors.Join(os.MkdirAll(dir, 0o700), os.Chmod(dir, 0o755)); err != nil { // whatever the umask
			return nil, err
		}
	}
	listener, err := m.Listen(filepath.Join(p.dir, guestDir), wire.GuestSocket)
	if err != nil {
		return nil, err
	}
	if sidecar {
		if p.presence, err = m.Listen(filepath.Join(p.dir, sidecarDir), wire.SidecarSocket); err != nil {
			return nil, errors.Join(err, listener.Close())
		}
	}
	p.guest = guest.NewClient(listener)
	warnings := rate.Sometimes{First: 10, Interval: time.Minute} // a guest may lie without end
	p.guest.OnFailedKill = func(reason string) {
		warnings.Do(func() { m.Logger.Warn("a kill failed", "sandbox_id", id, "reason", reason) })
	}
	p.life, p.endLife = context.WithCancel(context.Background())
	if sidecar {
		go p.holdSidecarConnection()
	}
	return p, nil
}

// holdSidecarConnection keeps open the connection that tells the sidecar that the node is running.
func (p *pod) holdSidecarConnection() {
	conn, err := p.presence.Accept()
	if err != nil {
		return
	}
	close(p.sidecarUp)
	defer context.AfterFunc(p.life, func() { _ = conn.Close() })()
	_, _ = io.CopyN(io.Discard, conn, 1)
	_ = conn.Close()
}

// release closes the pod's sockets, which ends every call to it with reason.
func (p *pod) release(reason error) {
	p.guest.Close(reason)
	if p.presence != nil {
		_ = p.presence.Close()
	}
	p.endLife()
}

// startPod returns once the pod's guest and sidecar answer. On failure nothing is left.
func (m *Manager) startPod(ctx context.Context, id string, plan blueprint, labels map[string]string) (*pod, error) {
	ctx, cancel := context.WithTimeout(ctx, engineTimeout)
	defer cancel()
	m.tracked.Store(id, true)
	p, err := m.openPod(id, plan.sandboxSpec().Workdir, plan.sidecar)
	if err == nil {
		if err = m.launch(ctx, p, plan, labels); errors.Is(err, engine.ErrNotFound) && plan.sidecar {
			m.Guest.recheckImage() // someone pruned it
			err = m.launch(ctx, p, plan, labels)
		}
		if err == nil {
			return p, nil
		}
		p.release(err)
	}
	if removeErr := m.removeOnce(id); removeErr != nil {
		m.discard(id)
	}
	if errors.Is(err, engine.ErrUnknownUser) && plan.Users.User != "" {
		return nil, specs.Errorf(specs.CodeInvalidArgument,
			"user: the image's /etc/passwd and /etc/group do not define %q", plan.Users.User)
	}
	return nil, specs.Errorf(specs.CodeRuntimeUnavailable, "the sandbox could not start: %.1000v", err)
}

func (m *Manager) launch(ctx context.Context, p *pod, plan blueprint, jobLabels map[string]string) error {
	sockets := func(dir string) engine.Mount {
		return engine.Mount{Source: filepath.Join(p.dir, dir), Target: wire.SocketDir, ReadOnly: true, Relabel: true}
	}
	spec := engine.PodSpec{
		Name:         podName(p.id),
		Hostname:     hostname,
		HostNetwork:  plan.HostNetwork,
		SelfConfined: true,
		Labels:       map[string]string{engine.LabelNode: m.NodeID, engine.LabelSandbox: p.id},
		Sandbox:      plan.sandboxSpec(),
	}
	program := engine.Mount{Source: m.Guest.path, Target: wire.GuestPath, ReadOnly: true, Relabel: true}
	online, err := m.onlineMount(p)
	if err != nil {
		return err
	}
	spec.Sandbox.Mounts = slices.Concat([]engine.Mount{program, sockets(guestDir)}, online, plan.Mounts)
	spec.Sandbox.Entrypoint = []string{wire.GuestPath, "sandbox", wire.SocketDir, plan.orphanAfter.String()}
	if !spec.Sandbox.AllowRoot && !spec.Sandbox.Privileged {
		spec.Sandbox.Entrypoint = slices.Insert(spec.Sandbox.Entrypoint, 1, wire.NoNewPrivileges)
	}
	spec.Sandbox.Limits.PIDs += wire.GuestThreads
	maps.Copy(spec.Labels, jobLabels)
	if plan.sidecar && m.Policy().Local.Sandbox.OCIRuntime != "" {
		// Under gVisor a sandbox has a localhost that no other container can share.
		inside := sockets(sidecarDir)
		inside.Target = wire.SidecarDir
		spec.Sandbox.Mounts, spec.Sandbox.Entrypoint = append(spec.Sandbox.Mounts, inside), append(spec.Sandbox.Entrypoint, wire.SidecarDir)
	} else if plan.sidecar {
		image, err := m.Guest.sidecarImage(ctx, m.Engine)
		if err != nil {
			return fmt.Errorf("make the sidecar's image: %w", err)
		}
		spec.Sidecar = &engine.SidecarSpec{
			Image: image, Limits: sidecarLimits, Mounts: []engine.Mount{sockets(sidecarDir)},
			Entrypoint: []string{
				"/" + guestName, wire.NoNewPrivileges, "sidecar", wire.SocketDir, plan.orphanAfter.String(),
			},
		}
	}
	if err := m.Engine.CreatePod(ctx, spec); err != nil {
		return err
	}
	if _, err := p.guest.Idle(ctx); err != nil {
		return m.withLog(ctx, spec.Name+"-sandbox", err)
	}
	if plan.sidecar {
		select {
		case <-p.sidecarUp:
		case <-time.After(startTimeout):
			return m.withLog(ctx, spec.Name+"-sidecar", errors.New("the sidecar does not answer"))
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (m *Manager) withLog(ctx context.Context, container string, failure error) error {
	tail, _ := m.Engine.Logs(ctx, container) // only a hint is lost
	return fmt.Errorf("%s; it wrote: %q", specs.AsError(failure).Message, strings.TrimSpace(tail))
}

// removeOnce removes a pod and then its folder. While the folder is there, a later start
// of the node knows to try again.
func (m *Manager) removeOnce(id string) error {
	ctx, cancel := context.WithTimeout(context.Background(), engineTimeout)
	defer cancel()
	err := m.Engine.RemovePod(ctx, podName(id))
	if err == nil {
		err = os.RemoveAll(filepath.Join(m.dir, id))
	}
	if err == nil {
		m.tracked.Delete(id)
		m.Snapshots.PodRemoved()
	}
	return err
}

// discard removes a pod in the background, retrying until the node stops.
func (m *Manager) discard(id string) {
	m.tracked.Store(id, true)
	m.removals.Go(func() {
		for pause := (backoff.Backoff{Min: time.Second, Max: time.Minute}); ; {
			m.removalSlots <- struct{}{}
			err := m.removeOnce(id)
			<-m.removalSlots
			if err == nil {
				return
			}
			m.Logger.Warn("a pod is not removed yet", "sandbox_id", id, "error", err)
			if !pause.Wait(m.life) {
				return
			}
		}
	})
}
