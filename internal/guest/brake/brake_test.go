package brake

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

const mebibyte = 1 << 20

// smallDisk has the zones of a disk of 400 MiB.
var smallDisk = wire.Brake{
	Bytes: wire.Zone{Floor: 32 * mebibyte, Top: 128 * mebibyte},
	Files: wire.Zone{Floor: 2048, Top: 8192},
}

// machine is a disk with one braked sandbox. It must be used inside synctest.Test.
type machine struct {
	*Brake
	zones wire.Brake
	free  Free
	work  Work
	held  bool
	due   time.Time

	holds, looks, readings int
}

func newMachine(zones wire.Brake, freeMB int64) *machine {
	m := &machine{zones: zones, free: Free{Bytes: freeMB * mebibyte, Files: 25_000}}
	m.Brake = New(m)
	return m
}

func (m *machine) Work() Work { m.looks++; return m.work }
func (m *machine) Hold()      { m.held, m.holds = true, m.holds+1 }
func (m *machine) Resume()    { m.held = false }

// run lets time pass until done, or for a minute. It calls act each millisecond, and returns how long it took.
func (m *machine) run(act func(), done func() bool) time.Duration {
	began := time.Now()
	for ; !done() && time.Since(began) < time.Minute; time.Sleep(time.Millisecond) {
		if !time.Now().Before(m.due) {
			m.due, m.readings = time.Now().Add(m.Read(m.zones, m.free)), m.readings+1
		}
		act()
	}
	return time.Since(began)
}

// writer is a process of the sandbox that takes that much of the disk each millisecond.
func (m *machine) writer(bytes, files int64) func() {
	return func() {
		if m.work.Busy = !m.held; !m.held {
			m.free, m.work.Written = Free{m.free.Bytes - bytes, m.free.Files - files}, m.work.Written+bytes
		}
	}
}

func (m *machine) isHeld() bool { return m.held }
func (m *machine) atFloor() bool {
	return m.free.Bytes <= smallDisk.Bytes.Floor || m.free.Files <= smallDisk.Files.Floor
}

func idle()       {}
func never() bool { return false }

func TestAFastWriterNeedsSecondsToReachTheFloor(t *testing.T) {
	for name, rate := range map[string]Free{
		"4 GB a second":    {Bytes: 4 * mebibyte},
		"100 MB a second":  {Bytes: 100 << 10},
		"small files":      {Bytes: 100 * wire.FileCost, Files: 100},
		"only empty files": {Files: 200},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := newMachine(smallDisk, 1000)
				write := m.writer(rate.Bytes, rate.Files)
				m.run(write, m.isHeld)
				expect.Equal(t, "held above the zone", m.free.Bytes > smallDisk.Bytes.Top && m.free.Files > smallDisk.Files.Top, false)
				if took := m.run(write, m.atFloor); took < crossing*3/4 || took > crossing*5/4 {
					t.Errorf("it took %s from its first hold, want about %s", took, crossing)
				}
			})
		})
	}
}

func TestOnlyASandboxThatMakesTheDiskShrinkFastIsHeld(t *testing.T) {
	for name, act := range map[string]func(*machine){
		"a slow writer":            func(m *machine) { m.writer(20<<10, 1)() },
		"a busy neighbour of one":  func(m *machine) { m.work.Busy, m.free.Bytes = true, m.free.Bytes-mebibyte },
		"a logging neighbour":      func(m *machine) { m.writer(1<<10, 0)(); m.free.Bytes -= mebibyte },
		"an idle one, of inodes":   func(m *machine) { m.free.Files -= 100 },
		"one that only overwrites": func(m *machine) { m.work.Written += mebibyte; m.free.Bytes -= 10 << 10 },
		"a writer with no zone":    func(m *machine) { m.zones = wire.Brake{}; m.writer(mebibyte, 100)() },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := newMachine(smallDisk, 200)
				m.run(func() { act(m) }, m.atFloor)
				expect.Equal(t, "the floor was reached", m.atFloor(), true)
				expect.Equal(t, "holds", m.holds, 0)
			})
		})
	}
}

func TestEarlierWritesAreNotBlamedForWhatAnotherProgramTakesAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(smallDisk, 5000)
		m.run(m.writer(mebibyte, 0), func() bool { return m.work.Written > 1000*mebibyte })
		m.free.Bytes = 40 * mebibyte
		m.run(idle, never)
		expect.Equal(t, "holds", m.holds, 0)
	})
}

func TestAHoldEnds(t *testing.T) {
	for name, c := range map[string]struct {
		cause  func(*machine)
		within time.Duration
	}{
		"in time":                  {func(*machine) {}, longestHold + quietPause},
		"when files are deleted":   {func(m *machine) { m.free.Bytes += 90 * mebibyte }, quietPause + time.Millisecond},
		"when the floor is lifted": {func(m *machine) { m.zones = wire.Brake{} }, quietPause + time.Millisecond},
		"on a release":             {(*machine).Release, 0},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := newMachine(smallDisk, 130)
				m.Read(m.zones, m.free)
				m.writer(120*mebibyte, 0)()
				m.run(idle, m.isHeld)
				expect.Equal(t, "held", m.held, true)
				c.cause(m)
				if took := m.run(idle, func() bool { return !m.held }); took > c.within {
					t.Errorf("it took %s, want at most %s", took, c.within)
				}
			})
		})
	}
}

func TestADiskThatIsRoomyOrAlreadyFullIsReadSeldom(t *testing.T) {
	for _, freeMB := range []int64{50_000, 10} {
		synctest.Test(t, func(t *testing.T) {
			m := newMachine(wire.Brake{Bytes: smallDisk.Bytes}, freeMB)
			m.run(idle, never)
			expect.Equal(t, "readings in a minute", m.readings, int(time.Minute/longestPause))
			expect.Equal(t, "more than one look at the processes", m.looks > 1, false)
		})
	}
}
