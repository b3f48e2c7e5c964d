package ollama

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

// faultyHost stands for an engine and its Ollama. The image "exits" exits, and "hangs" never answers.
type faultyHost struct {
	mu      sync.Mutex
	spec    *engine.ServiceSpec
	starts  []time.Time
	frozen  bool
	apiDown bool
}

func (h *faultyHost) with(f func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f()
}

func (h *faultyHost) StartService(_ context.Context, spec engine.ServiceSpec) (err error) {
	h.with(func() {
		if h.spec != nil {
			err = errors.New("the name is taken")
			return
		}
		h.spec, h.frozen, h.starts = &spec, spec.Image == "hangs", append(h.starts, time.Now())
		err = leaveSocket(spec)
	})
	return err
}

// leaveSocket makes the file by which a restarted node knows that it can reach a container.
func leaveSocket(spec engine.ServiceSpec) error {
	for _, mount := range spec.Mounts {
		if mount.Target == wire.ServiceDir {
			return os.WriteFile(filepath.Join(mount.Source, wire.ServiceSocket), nil, 0o600)
		}
	}
	return nil
}

func (h *faultyHost) InspectService(context.Context, string) (engine.Service, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.apiDown {
		return engine.Service{}, engine.ErrUnavailable
	} else if h.spec == nil {
		return engine.Service{}, engine.ErrNotFound
	}
	return engine.Service{Labels: h.spec.Labels, Running: h.spec.Image != "exits"}, nil
}

func (h *faultyHost) RemoveService(context.Context, string) error {
	h.with(func() { h.spec = nil })
	return nil
}

func (h *faultyHost) Logs(context.Context, string) (string, error) { return "private detail", nil }

func (h *faultyHost) RoundTrip(r *http.Request) (*http.Response, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.spec == nil || h.spec.Image == "exits" || h.frozen || r.Context().Err() != nil {
		return nil, errors.New("no answer")
	}
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader("{}"))}, nil
}

func (h *faultyHost) startTimes() (starts []time.Time) {
	h.with(func() { starts = slices.Clone(h.starts) })
	return starts
}

// superviseFaults has an EnsureImage that never finishes with the image "huge".
func superviseFaults(t *testing.T) (*Supervisor, *faultyHost) {
	host := &faultyHost{}
	s := New(Options{Engine: host, ModelsDir: t.TempDir(), StateDir: t.TempDir(), Logger: slog.New(slog.DiscardHandler),
		EnsureImage: func(ctx context.Context, ref string) error {
			if ref == "huge" {
				<-ctx.Done()
			}
			return ctx.Err()
		}})
	s.http.Transport = host
	go s.Run(t.Context())
	return s, host
}

func image(name string) Desired { return Desired{Enabled: true, Image: name} }

func TestRestartsBackOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, host := superviseFaults(t)
		err := s.Apply(t.Context(), image("exits"), true)
		_, shown := s.Target()
		if err == nil || !strings.Contains(s.Status().Error, "private detail") || strings.Contains(shown.Error(), "private detail") {
			t.Errorf("got %v, status %+v, and sandboxes see %v", err, s.Status(), shown)
		}
		time.Sleep(10 * time.Minute)
		var gaps []int
		for i, starts := 1, host.startTimes(); i < len(starts); i++ {
			gaps = append(gaps, int(starts[i].Sub(starts[i-1]).Seconds()))
		}
		if want := []int{3, 3, 6, 12, 24, 48, 96, 120, 120, 120}; !slices.Equal(gaps, want) {
			t.Errorf("restarted after %v seconds, want %v", gaps, want)
		}
	})
}

func TestOnlyLongSilenceRestarts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, host := superviseFaults(t)
		expect.NoError(t, s.Apply(t.Context(), image("good"), true))
		host.with(func() { host.apiDown = true })
		expect.NoError(t, s.Apply(t.Context(), image("good"), true))
		time.Sleep(time.Hour)
		host.with(func() { host.apiDown, host.frozen = false, true })
		time.Sleep(time.Minute)
		if len(host.startTimes()) != 1 {
			t.Error("restarted a container that was only slow")
		}
		time.Sleep(2 * time.Minute)
		if len(host.startTimes()) != 2 || !s.Status().Running {
			t.Errorf("a hung container was not replaced: %+v", s.Status())
		}
	})
}

func TestImageThatNeverAnswersIsRolledBack(t *testing.T) {
	for _, timeout := range []time.Duration{time.Hour, time.Second} {
		synctest.Test(t, func(t *testing.T) {
			s, host := superviseFaults(t)
			want := Desired{Enabled: true, Image: "good", Variant: "vulkan", Devices: []string{"/dev/dri"}, NVIDIA: true}
			expect.NoError(t, s.Apply(t.Context(), want, true))
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			defer cancel()
			err := s.Apply(ctx, image("hangs"), true)
			got := host.spec
			if !errors.Is(err, ErrRolledBack) || !s.Status().Running || got.Image != "good" ||
				!got.NVIDIA || !slices.Equal(got.Devices, want.Devices) || got.Env["OLLAMA_VULKAN"] != "1" {
				t.Errorf("got %v, running %+v", err, got)
			}
		})
	}
}

func TestSlowPullBlocksNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, host := superviseFaults(t)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := s.Apply(ctx, image("huge"), true); err == nil {
			t.Error("the pull finished")
		}
		time.Sleep(time.Minute) // the watch loop is now pulling it
		expect.NoError(t, s.Apply(t.Context(), image("good"), true))

		go func() { _ = s.Apply(t.Context(), image("huge"), true) }()
		synctest.Wait()
		expect.NoError(t, host.RemoveService(t.Context(), ""))
		time.Sleep(time.Minute)
		if len(host.startTimes()) != 2 || !s.Status().Running {
			t.Errorf("Ollama was not restarted during a pull: %+v", s.Status())
		}
	})
}

func TestBadDesired(t *testing.T) {
	for want, desired := range map[string]Desired{
		"no image":      {Enabled: true},
		`variant "tpu"`: {Enabled: true, Image: "a", Variant: "tpu"},
		"more than 256": {Enabled: true, Image: "a", Models: make([]string, 257)},
	} {
		if err := New(Options{}).Apply(t.Context(), desired, true); specs.CodeOf(err) != specs.CodeInvalidArgument || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for _, url := range []string{"localhost:11434", "http://user:secret@127.0.0.1:1"} {
		err := New(Options{ExternalURL: url}).Apply(t.Context(), Desired{Enabled: true}, true)
		if err == nil || !strings.Contains(err.Error(), "URL must") || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", url, err)
		}
	}
}
