package hostload

import (
	"fmt"
	"log/slog"
	"testing"
	"testing/fstest"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/hostinfo"
	"github.com/cynode-dev/cynode/specs"
)

func TestAShortageOfMemoryBeginsAtTheFloorAndEndsWellAboveIt(t *testing.T) {
	root := fstest.MapFS{}
	meter := NewMeter(hostinfo.Machine{Root: root}, slog.New(slog.DiscardHandler))
	expect.NoError(t, meter.Shortage()) // memory that cannot be measured stops no job
	changesAt := func(freeMB int) bool {
		root["proc/meminfo"] = &fstest.MapFile{Data: fmt.Appendf(nil, "MemTotal: %d kB\nMemAvailable: %d kB", 8000<<10, freeMB<<10)}
		return meter.sample()
	}
	expect.Equal(t, "changes at 400 and 399 MiB", [2]bool{changesAt(400), changesAt(399)}, [2]bool{false, true})
	expect.Equal(t, "a change at 599 MiB", changesAt(599), false)
	expect.Refused(t, meter.Shortage(), specs.CodeNoCapacity, "short of memory", "400 MiB", "600 MiB")
	expect.Equal(t, "a change at 600 MiB", changesAt(600), true)
	expect.NoError(t, meter.Shortage())
}

func TestBusyCoresFollowTheKernelsCounters(t *testing.T) {
	root := fstest.MapFS{}
	meter := NewMeter(hostinfo.Machine{Root: root}, slog.New(slog.DiscardHandler))
	for second := range 100 {
		// Half of each second is work, and the rest is idle or waits for the disk.
		root["proc/stat"] = &fstest.MapFile{Data: fmt.Appendf(nil, "cpu  %[1]d 0 %[1]d %[1]d %[1]d 0 0 0 %[1]d 0\ncpu0 1", 25*second)}
		meter.sample()
	}
	expect.Equal(t, "busy cores", meter.Load().BusyCores, float64(meter.Load().Cores)/2)
}
