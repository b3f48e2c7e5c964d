// Package usage measures what each sandbox uses, and keeps its recent samples in memory.
package usage

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/specs"
)

// Interval is the time between two samples of a sandbox.
const Interval = 10 * time.Second

const (
	// readTimeout bounds one reading, and countWait how long a caller waits for a count of the files. Together
	// they are well within the time that the orchestrator gives a status.
	readTimeout = time.Second
	countWait   = 500 * time.Millisecond
	// maxCounts bounds the counts that run at once on a node.
	maxCounts = 4
)

// Sandbox is what a Tracker needs of a sandbox.
type Sandbox interface {
	// Read measures all but the disk.
	Read(context.Context) specs.Usage
	// Count walks the sandbox's files. LastCount is the result of the last walk that enforcing its limits needed.
	Count(context.Context) (disk.Count, error)
	LastCount() disk.Count
}

// Trackers holds what a node's trackers share.
type Trackers struct{ countSlots chan struct{} }

// NewTrackers returns the Trackers of a node.
func NewTrackers() Trackers { return Trackers{make(chan struct{}, maxCounts)} }

// Tracker follows one sandbox. It is safe for concurrent use.
type Tracker struct {
	Trackers
	sandbox           Sandbox
	life              context.Context
	reading, counting job

	mu sync.Mutex
	// latest lacks the disk, and was read at readAt.
	latest specs.Usage
	readAt time.Time
	// mostCPU is the most CPU time that any reading had. A sum over processes falls when it misses one.
	mostCPU float64
	count   disk.Count
	samples []nodeapi.UsageSample
}

// Track samples a sandbox until life ends. An adopted sandbox has used CPU time already.
func (all Trackers) Track(life context.Context, sandbox Sandbox, adopted bool) *Tracker {
	t := &Tracker{Trackers: all, sandbox: sandbox, life: life}
	go t.keepSampling(adopted)
	return t
}

func (t *Tracker) keepSampling(adopted bool) {
	cpuBefore, before := new(0.0), time.Now()
	if adopted {
		cpuBefore = nil
	}
	// A sample takes the disk from counts that are made anyway, so that an idle sandbox's files are left alone.
	// But a sandbox that has never written gets no such count.
	firstCount := sync.OnceFunc(func() { t.await(t.life, t.counting.join(t.countFiles), countWait) })
	for backoff.Sleep(t.life, Interval) {
		if t.Latest().DiskMB == nil {
			firstCount()
		}
		t.read()
		now, at := t.latestWithTime()
		sample := nodeapi.UsageSample{At: at.UTC(), MemoryMB: now.MemoryMB, DiskMB: now.DiskMB, Processes: now.Processes}
		if cpuBefore != nil && now.CPUSeconds != nil {
			sample.CPUCores = rounded(max(*now.CPUSeconds-*cpuBefore, 0) / at.Sub(before).Seconds())
		}
		cpuBefore, before = now.CPUSeconds, at
		t.mu.Lock()
		if len(t.samples) == nodeapi.MaxUsageSamples {
			t.samples = slices.Delete(t.samples, 0, 1)
		}
		t.samples = append(t.samples, sample)
		t.mu.Unlock()
	}
}

// Measure returns the sandbox's usage now. If its files take long to count, the disk is that of the count before.
func (t *Tracker) Measure(ctx context.Context) specs.Usage {
	counted, read := t.counting.join(t.countFiles), t.reading.join(t.read)
	t.await(ctx, read, readTimeout)
	t.await(ctx, counted, countWait)
	return t.Latest()
}

func (t *Tracker) await(ctx context.Context, done <-chan struct{}, timeout time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	select {
	case <-done:
	case <-ctx.Done():
	}
}

func (t *Tracker) read() {
	ctx, cancel := context.WithTimeout(t.life, readTimeout)
	defer cancel()
	began := time.Now()
	usage := t.sandbox.Read(ctx)
	t.mu.Lock()
	defer t.mu.Unlock()
	if usage.CPUSeconds != nil {
		t.mostCPU = max(t.mostCPU, *usage.CPUSeconds)
	}
	if !began.Before(t.readAt) {
		t.latest, t.readAt = usage, began
	}
}

func (t *Tracker) countFiles() {
	select {
	case t.countSlots <- struct{}{}:
		defer func() { <-t.countSlots }()
	case <-t.life.Done():
		return
	}
	if count, err := t.sandbox.Count(t.life); err == nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.count = count
	}
}

// Latest returns what was last measured, and measures nothing. Its CPU time never falls.
func (t *Tracker) Latest() specs.Usage {
	usage, _ := t.latestWithTime()
	t.mu.Lock()
	defer t.mu.Unlock()
	if usage.CPUSeconds != nil {
		usage.CPUSeconds = new(t.mostCPU)
	}
	return usage
}

func (t *Tracker) latestWithTime() (specs.Usage, time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	usage, count := t.latest, t.sandbox.LastCount()
	if t.count.At.After(count.At) {
		count = t.count
	}
	if !count.At.IsZero() {
		usage.DiskMB = mebibytes(count.Bytes)
	}
	return usage, t.readAt
}

// Samples returns the recent samples, oldest first.
func (t *Tracker) Samples() []nodeapi.UsageSample {
	t.mu.Lock()
	defer t.mu.Unlock()
	return append([]nodeapi.UsageSample{}, t.samples...)
}

func rounded(figure float64) *float64 { return new(math.Round(100*figure) / 100) }
func mebibytes(bytes int64) *float64  { return rounded(float64(bytes) / (1 << 20)) }
