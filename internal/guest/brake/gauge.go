package brake

import (
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// gauge follows one of the two things that a disk can run out of.
type gauge struct {
	wire.Zone
	// free is from the latest reading, and peak is the most that was free since the last charge.
	free, peak int64
	// ahead is how much more the sandbox has taken than its pace allows.
	ahead int64
}

func (g *gauge) depth() int64 { return g.Top - g.Floor }

// allowedIn is how much the pace allows in that time.
func (g *gauge) allowedIn(period time.Duration) int64 {
	return int64(float64(g.depth()) * period.Seconds() / crossing.Seconds())
}

// read enters a reading. Time makes up for what the sandbox is ahead, and so does whatever was deleted.
func (g *gauge) read(zone wire.Zone, free int64, elapsed time.Duration) {
	g.Zone = zone
	if g.ahead = max(g.ahead-g.allowedIn(elapsed)-max(free-g.free, 0), 0); g.depth() == 0 || free >= g.Top {
		g.ahead = 0
	}
	g.free, g.peak = free, max(g.peak, free)
}

// near includes a stretch above the zone, so that a writer is known before it gets there.
func (g *gauge) near() bool { return g.depth() > 0 && g.free < g.Top+g.depth() }

func (g *gauge) stepped() bool { return g.near() && g.peak-g.free > g.depth()/stepShare }

// charge blames the sandbox for what the zone has lost since the last charge, but for no more than most.
func (g *gauge) charge(most int64) {
	lost := min(g.peak, g.Top) - g.free
	g.ahead, g.peak = min(g.ahead+max(min(lost, most), 0), g.allowedIn(longestHold)), g.free
}

func (g *gauge) tooFast() bool { return g.ahead > g.depth()/burstShare }

// pause is how long a writer needs to reach the floor. Under the floor, a quick reading would save nothing.
func (g *gauge) pause(perMillisecond int64) time.Duration {
	room := g.free - g.Floor
	if g.depth() == 0 || room <= 0 {
		return longestPause
	}
	return time.Duration(min(room/perMillisecond, longestPause.Milliseconds())) * time.Millisecond
}
