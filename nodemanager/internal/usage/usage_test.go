package usage

import (
	"context"
	"encoding/json"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/disk"
	"github.com/cynode-dev/cynode/specs"
)

// halfBusy has kept half a core busy since it started. Its memory cannot be measured, and each count of its files
// finds another mebibyte.
type halfBusy struct {
	started    time.Time
	countTakes time.Duration
	counts     atomic.Int64
}

func (s *halfBusy) Read(context.Context) specs.Usage {
	return specs.Usage{CPUSeconds: new(time.Since(s.started).Seconds() / 2), Processes: new(0)}
}

func (s *halfBusy) Count(ctx context.Context) (disk.Count, error) {
	count := disk.Count{Bytes: s.counts.Add(1) << 20, At: time.Now()}
	backoff.Sleep(ctx, s.countTakes)
	return count, nil
}

func (s *halfBusy) LastCount() disk.Count { return disk.Count{} }

func asJSON(t *testing.T, value any) string { return string(expect.Value(json.Marshal(value))(t)) }

func TestTheHistoryIsBoundedAndLeavesIdleFilesAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sandbox := &halfBusy{started: time.Now()}
		tracker := NewTrackers().Track(t.Context(), sandbox, false)
		time.Sleep(time.Hour + time.Second)
		samples := tracker.Samples()
		expect.Equal(t, "the samples", len(samples), nodeapi.MaxUsageSamples)
		expect.Equal(t, "the last", asJSON(t, samples[len(samples)-1]),
			`{"at":"2000-01-01T01:00:00Z","cpu_cores":0.5,"disk_mb":1,"processes":0}`)
		expect.Equal(t, "the counts of its files", sandbox.counts.Load(), 1)
	})
}

func TestAnAdoptedSandboxsEarlierCPUIsNoSpike(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tracker := NewTrackers().Track(t.Context(), &halfBusy{started: time.Now().Add(-time.Hour)}, true)
		time.Sleep(2*Interval + time.Second)
		samples := tracker.Samples()
		expect.Equal(t, "the cores", asJSON(t, []*float64{samples[0].CPUCores, samples[1].CPUCores}), "[null,0.5]")
	})
}

// A sum over processes falls when one ends that nobody waits for. Prometheus would take that for a restart from zero.
func TestCPUTimeNeverFalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sandbox := &halfBusy{started: time.Now().Add(-time.Minute)}
		tracker := NewTrackers().Track(t.Context(), sandbox, false)
		expect.Equal(t, "at first", *tracker.Measure(t.Context()).CPUSeconds, 30)
		sandbox.started = time.Now()
		expect.Equal(t, "after the fall", *tracker.Measure(t.Context()).CPUSeconds, 30)
		time.Sleep(2*Interval + time.Second)
		expect.Equal(t, "the busy cores meanwhile", *tracker.Samples()[1].CPUCores, 0.5)
	})
}

func TestSlowCountsHoldUpNoCallerAndAreNotRepeatedAtWill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sandbox := &halfBusy{started: time.Now(), countTakes: 6 * time.Second}
		tracker := NewTrackers().Track(t.Context(), sandbox, false)
		expect.Equal(t, "before the first count", asJSON(t, tracker.Measure(t.Context())), `{"cpu_seconds":0,"processes":0}`)
		expect.Equal(t, "the wait", time.Since(sandbox.started), countWait)
		for time.Since(sandbox.started) < 9*time.Minute {
			tracker.Measure(t.Context())
			time.Sleep(100 * time.Millisecond)
		}
		expect.Equal(t, "the counts in nine minutes", sandbox.counts.Load(), 10)
		expect.Equal(t, "the disk", *tracker.Latest().DiskMB, 10)
	})
}
