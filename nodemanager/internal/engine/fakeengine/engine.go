// Package fakeengine is a container engine in memory, for quick tests of faults, expiry and
// recovery under testing/synctest. Each pod has a fake guest that speaks the real protocol.
package fakeengine

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/internal/testkit/memnet"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// Engine has images and pods, but no services. Its faults are named for its methods, as in
// Inject("CreatePod", ...).
type Engine struct {
	engine.Services
	faults.Points
	network *memnet.Network
	life    context.Context

	mu     sync.Mutex
	images map[string]engine.Image
	pods   map[string]*Pod
}

var _ engine.Engine = (*Engine)(nil)

// New returns an engine that has the images. Its pods stop when the test ends.
func New(t testing.TB, images ...string) *Engine {
	e := &Engine{network: memnet.New(t), life: t.Context(), images: map[string]engine.Image{}, pods: map[string]*Pod{}}
	for _, ref := range images {
		e.addImage(ref)
	}
	return e
}

// Listen opens a socket that this engine's pods can dial. It stands in for guest.Listen.
func (e *Engine) Listen(dir, name string) (net.Listener, error) {
	return e.network.Listen(filepath.Join(dir, name)), nil
}

// Pod returns the pod with a name, or nil.
func (e *Engine) Pod(name string) *Pod {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.pods[name]
}

// PodNames lists the pods, stopped ones too.
func (e *Engine) PodNames() []string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Sorted(maps.Keys(e.pods))
}

func (e *Engine) Info(ctx context.Context) (engine.Info, error) {
	return engine.Info{Name: "fake"}, e.Reach(ctx, "Info")
}

func (e *Engine) Close() error { return nil }

// do runs a method's fault, and then act with the engine locked.
func (e *Engine) do(ctx context.Context, method string, act func() error) error {
	if err := e.Reach(ctx, method); err != nil {
		return err
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	return act()
}

func exists[T any](in map[string]T, name string) error {
	if _, ok := in[name]; !ok {
		return fmt.Errorf("%s: %w", name, engine.ErrNotFound)
	}
	return nil
}

func (e *Engine) addImage(ref string) engine.Image {
	e.images[ref] = engine.Image{ID: "id of " + ref}
	return e.images[ref]
}

func (e *Engine) InspectImage(ctx context.Context, ref string) (image engine.Image, err error) {
	err = e.do(ctx, "InspectImage", func() error {
		image = e.images[ref]
		return exists(e.images, ref)
	})
	return image, err
}

func (e *Engine) ListImages(ctx context.Context) (refs []string, err error) {
	err = e.do(ctx, "ListImages", func() error {
		refs = slices.Sorted(maps.Keys(e.images))
		return nil
	})
	return refs, err
}

func (e *Engine) PullImage(ctx context.Context, pull engine.Pull) error {
	return e.do(ctx, "PullImage", func() error {
		e.addImage(pull.Ref)
		return nil
	})
}

func (e *Engine) ImportImage(ctx context.Context, ref string, _ io.Reader) error {
	return e.do(ctx, "ImportImage", func() error {
		e.addImage(ref)
		return nil
	})
}

func (e *Engine) RemoveImage(ctx context.Context, ref string) error {
	return e.do(ctx, "RemoveImage", func() error {
		defer delete(e.images, ref)
		return exists(e.images, ref)
	})
}

func (e *Engine) RescueImage(ctx context.Context, ref string) (image engine.Image, err error) {
	err = e.do(ctx, "RescueImage", func() error {
		image = e.images[ref]
		return exists(e.images, ref)
	})
	return image, err
}

func (e *Engine) CreatePod(ctx context.Context, spec engine.PodSpec) error {
	return e.do(ctx, "CreatePod", func() error {
		if e.pods[spec.Name] != nil {
			return fmt.Errorf("the name %s is taken", spec.Name)
		}
		if spec.Sidecar != nil {
			if err := exists(e.images, spec.Sidecar.Image); err != nil {
				return err
			}
		}
		e.pods[spec.Name] = startPod(e.life, e.network, spec)
		return nil
	})
}

func (e *Engine) RemovePod(ctx context.Context, name string) error {
	return e.do(ctx, "RemovePod", func() error {
		if pod := e.pods[name]; pod != nil {
			pod.Stop()
		}
		delete(e.pods, name)
		return nil
	})
}

func (e *Engine) RenameSandbox(ctx context.Context, pod, _ string) error {
	return e.do(ctx, "RenameSandbox", func() error { return exists(e.pods, pod) })
}

// CommitSandbox reports changes of no size, since a fake pod has no files.
func (e *Engine) CommitSandbox(
	ctx context.Context, pod, ref string, admit func(int64) error,
) (image engine.Image, err error) {
	err = e.do(ctx, "CommitSandbox", func() error {
		err := exists(e.pods, pod)
		if err == nil {
			err = admit(0)
		}
		if err == nil {
			image = e.addImage(ref)
		}
		return err
	})
	return image, err
}

func (e *Engine) SandboxSize(ctx context.Context, pod string) (int64, error) {
	return 0, e.do(ctx, "SandboxSize", func() error { return exists(e.pods, pod) })
}

func (e *Engine) ListPods(ctx context.Context, labels map[string]string) (found []engine.Pod, err error) {
	err = e.do(ctx, "ListPods", func() error {
		for name, pod := range e.pods {
			if pod.hasLabels(labels) {
				found = append(found, engine.Pod{Name: name, Labels: pod.Spec.Labels, Running: pod.life.Err() == nil})
			}
		}
		return nil
	})
	return found, err
}

func (e *Engine) Logs(ctx context.Context, _ string) (string, error) { return "", e.Reach(ctx, "Logs") }
