// Package ollama keeps a node's one Ollama running, with the models that it should have.
package ollama

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ollama/ollama/api"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/ollamanet"
	"github.com/cynode-dev/cynode/specs"
)

var (
	// ErrRolledBack means that a new container failed and the previous one was put back.
	ErrRolledBack = errors.New("rolled back to the previous Ollama")
	// ErrRestartForbidden means that a change needs a restart that was not allowed.
	ErrRestartForbidden = errors.New("the change needs a restart of Ollama, which allow_service_restart forbids")
	// ErrImageRenamed, from EnsureImage, means that the image is present under another name, and that an Apply with
	// that name follows.
	ErrImageRenamed = errors.New("it was pulled from one of the fleet's registries, and starts next")
)

// Engine is the part of engine.Engine that a Supervisor uses.
type Engine interface {
	engine.Services
	Logs(ctx context.Context, container string) (string, error)
}

// Options configures a Supervisor.
type Options struct {
	// Engine may be nil if ExternalURL is set.
	Engine Engine
	NodeID string
	// ModelsDir is the host folder that keeps models from one container to the next.
	ModelsDir string
	// OnFetched, if set, is given each model that has been downloaded.
	OnFetched func(model string)
	// StateDir gets a folder for the container's sockets. GuestProgram is the container's first process.
	StateDir, GuestProgram string
	// ExternalURL names an Ollama that someone else runs, in place of a container.
	ExternalURL string
	Logger      *slog.Logger
	// EnsureImage, if set, makes an image present in the engine.
	EnsureImage func(ctx context.Context, ref string) error
	// GuardDisk, if set, runs each download of a model, and may refuse or cancel it.
	GuardDisk func(ctx context.Context, fetch func(context.Context) error) error
	// AdviseGPU, if set, says what the operator should do about a GPU that Ollama cannot use.
	AdviseGPU func(ctx context.Context) string
	// MayInterrupt, if set, is asked until it lets Ollama restart to get its GPU back. After an hour, that is overdue.
	MayInterrupt func(overdue bool) bool
	// OnChange, if set, is called after Status changes. It must not block or call Apply.
	OnChange func()
}

// Desired is what the node's configuration asks of Ollama.
type Desired struct {
	Enabled bool
	Image   string
	// Variant is cpu, cuda, rocm or vulkan; empty leaves the choice to Ollama.
	Variant string
	Devices []string
	NVIDIA  bool
	// Sizing is what a new container gets, and Pushed the part of it that is not a default. A running container is
	// replaced for its Sizing only when Pushed changes.
	Sizing, Pushed Sizing

	// The fields below can change without a restart of Ollama.
	// Without a Fallback, a fault in the GPU's set-up is a failure like any other.
	Fallback             Fallback
	Models               []string
	Cache                specs.ModelCache
	AllowPublicDownloads bool
}

// Status is what was last seen of Ollama.
type Status struct {
	Running bool
	// Error says why Ollama is not running, or else which models could not be fetched.
	Error string
	// Models are the local models, sorted, named as Ollama lists them: "llama3.2:latest".
	Models []string
	// Sizing is that of the latest container, and NextSizing that of the next one. Both are zero for an external
	// Ollama.
	Sizing, NextSizing Sizing
	GPUFault           GPUFault
}

// Supervisor runs a node's Ollama. It is safe for concurrent use.
type Supervisor struct {
	options Options
	name    string
	http    *http.Client
	outside ollamanet.Outside
	timing  timing
	// applying and changing are locks. applying is held for a whole Apply or Remove. changing is held by those
	// or by the watch loop while they work on the container, but not while Apply fetches an image.
	applying, changing      chan struct{}
	modelsChanged, trialDue chan struct{}
	// learnedPorts are those that registries have redirected pulls to.
	learnedPorts []uint16
	// fetching is true while a model is being downloaded.
	fetching atomic.Bool

	mu      sync.Mutex
	desired Desired
	// proven is set once the container for desired has answered. Only a proven Desired is rolled back to.
	proven      bool
	target      *url.URL
	status      Status // without the models' errors, the sizings and the fault
	sizing      Sizing
	fault       GPUFault
	modelErrors map[string]modelError
	// cancelWatch and cancelFetch cancel the health check and the download that a new Desired makes obsolete.
	cancelWatch, cancelFetch context.CancelFunc
	applyWaiting             bool
}

type timing struct {
	// watch is the time between checks, and the first back-off.
	watch time.Duration
	// answer is how long a running container may fail to answer before it counts as down.
	answer time.Duration
}

// New returns a Supervisor that does nothing until Apply.
func New(options Options) *Supervisor {
	options.Logger = cmp.Or(options.Logger, slog.Default())
	s := &Supervisor{
		options:       options,
		name:          containerName(options.NodeID),
		outside:       ollamanet.Host(),
		timing:        timing{watch: 3 * time.Second, answer: 2 * time.Minute},
		applying:      make(chan struct{}, 1),
		changing:      make(chan struct{}, 1),
		modelsChanged: make(chan struct{}, 1),
		trialDue:      make(chan struct{}, 1),
		modelErrors:   map[string]modelError{},
		cancelWatch:   func() {},
		cancelFetch:   func() {},
	}
	s.http = &http.Client{Transport: &http.Transport{DialContext: s.Dial, IdleConnTimeout: time.Minute}}
	return s
}

// Run restarts Ollama when it dies, fetches missing models and tries a faulty GPU again, until ctx ends. It leaves
// the container running.
func (s *Supervisor) Run(ctx context.Context) {
	defer s.http.CloseIdleConnections()
	var group sync.WaitGroup
	group.Go(func() { s.keepModels(ctx) })
	group.Go(func() { s.regainGPU(ctx) })
	s.watch(ctx)
	group.Wait()
}

// Status returns the last known status, without calling Ollama or the engine.
func (s *Supervisor) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.statusLocked()
}

func (s *Supervisor) statusLocked() Status {
	status := s.status
	status.Models = slices.Clone(status.Models)
	status.Sizing, status.NextSizing = s.sizing, s.desired.Sizing
	if status.Running {
		if status.GPUFault = s.fault; s.fault != (GPUFault{}) {
			status.NextSizing = s.desired.Fallback.Sizing
		}
		var problems []string
		for _, name := range s.missingModels() {
			if failure := s.modelErrors[name]; failure.message != "" {
				problems = append(problems, fmt.Sprintf("model %q: %s", name, failure.message))
			}
		}
		status.Error = truncate(strings.Join(problems, "; "))
	}
	return status
}

// Target returns Ollama's URL, which Dial connects to. Its error is safe to show to a sandbox.
func (s *Supervisor) Target() (*url.URL, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.status.Running:
		return new(*s.target), nil
	case !s.desired.Enabled:
		return nil, errors.New("inference is not enabled on this node")
	case s.status.Error == "":
		return nil, errors.New("this node's Ollama is starting; try again shortly")
	}
	// Show only the first line, because later lines may hold the container's log.
	cause, _, _ := strings.Cut(s.status.Error, "\n")
	return nil, fmt.Errorf("this node's Ollama is not running: %s", cause)
}

// update runs change under the lock. If Status changed, it wakes the model fetcher and calls OnChange.
func (s *Supervisor) update(change func()) {
	s.mu.Lock()
	before := s.statusLocked()
	change()
	after := s.statusLocked()
	s.mu.Unlock()
	if reflect.DeepEqual(before, after) {
		return
	}
	s.wakeModels()
	if s.options.OnChange != nil {
		s.options.OnChange()
	}
}

// markDown records that Ollama is not running; a nil cause means that this is intended.
func (s *Supervisor) markDown(cause error) {
	var status Status
	if cause != nil {
		status.Error = truncate(cause.Error())
	}
	s.update(func() { s.status = status })
}

func (s *Supervisor) client(target *url.URL) *api.Client { return api.NewClient(target, s.http) }

const maxErrorBytes = 4 << 10

func truncate(message string) string {
	return strings.ToValidUTF8(message[:min(len(message), maxErrorBytes)], "")
}
