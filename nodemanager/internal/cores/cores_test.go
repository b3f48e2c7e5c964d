package cores

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// sandbox is a guest whose load the test sets.
type sandbox struct {
	*Seat
	end context.CancelFunc

	mu           sync.Mutex
	load         wire.Load
	cpus         []int
	moves, polls int
	failure      error
}

func start(t *testing.T, b *Balancer, limit float64) *sandbox {
	ctx, end := context.WithCancel(t.Context())
	s := &sandbox{end: end}
	s.Seat = b.Seat(ctx, s, limit)
	s.Wake(ctx)
	return s
}

func (s *sandbox) with(act func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	act()
}

func (s *sandbox) Pin(_ context.Context, cpus []int) (err error) {
	s.with(func() {
		if err = s.failure; err == nil {
			s.cpus = cpus
			s.moves++
		}
	})
	return err
}

func (s *sandbox) Load(context.Context) (load wire.Load, _ error) {
	s.with(func() {
		s.polls++
		load = s.load
	})
	return load, nil
}

func (s *sandbox) run(processes, runnable int) {
	s.with(func() { s.load = wire.Load{Processes: processes, Runnable: runnable} })
}

func (s *sandbox) place() (cpus []int) {
	s.with(func() { cpus = s.cpus })
	return cpus
}

func apart(a, b *sandbox) bool {
	return !slices.ContainsFunc(a.place(), func(cpu int) bool { return slices.Contains(b.place(), cpu) })
}

// neighbours returns two sandboxes on one of two CPUs, each with a process that sleeps.
func neighbours(t *testing.T) (a, b *sandbox) {
	balancer := New([]int{0, 1})
	var all []*sandbox
	for range 3 {
		all = append(all, start(t, balancer, 1))
		all[len(all)-1].run(1, 0)
	}
	time.Sleep(time.Minute)
	slices.SortFunc(all, func(x, y *sandbox) int { return x.place()[0] - y.place()[0] })
	if apart(all[0], all[1]) {
		return all[1], all[2]
	}
	return all[0], all[1]
}

func TestFractionsRoundUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New([]int{2, 3, 6, 7})
		for limit, want := range map[float64]int{0.01: 1, 1: 1, 1.5: 2, 3: 3, 3.5: 0, 4: 0, 0: 0} {
			expect.Equal(t, fmt.Sprint("the CPUs pinned for ", limit), len(start(t, b, limit).place()), want)
		}
	})
}

func TestCommandsThatStartTogetherGetACoreEachAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := neighbours(t)
		a.Wake(t.Context())
		b.Wake(t.Context())
		expect.Equal(t, "apart", apart(a, b), true)
	})
}

func TestDaemonsThatGetBusyPartAndThenStay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := neighbours(t)
		before := a.moves + b.moves
		a.run(1, 1)
		b.run(1, 1)
		time.Sleep(quietPause + 2*busyInterval)
		expect.Equal(t, "apart", apart(a, b), true)
		time.Sleep(time.Hour)
		expect.Equal(t, "moves", a.moves+b.moves-before, 1)
	})
}

func TestAMoveThatFailsIsMadeLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := neighbours(t)
		for _, failure := range []error{errors.New("busy"), nil} {
			for _, s := range []*sandbox{a, b} {
				s.run(1, 1)
				s.with(func() { s.failure = failure })
			}
			time.Sleep(time.Minute)
			expect.Equal(t, "apart", apart(a, b), failure == nil)
		}
	})
}

func TestBusySandboxesTakeTheCoresThatOthersLeave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		balancer := New([]int{0, 1, 2, 3, 4, 5, 6, 7})
		var all []*sandbox
		for _, limit := range []float64{2, 4, 1, 1, 2, 3, 1, 2} {
			all = append(all, start(t, balancer, limit))
			all[len(all)-1].run(1000, 1000)
		}
		time.Sleep(time.Minute)
		for _, s := range all[4:] {
			s.end()
		}
		time.Sleep(5 * busyInterval)
		for i, s := range all[:4] {
			for _, other := range all[:i] {
				expect.Equal(t, fmt.Sprint(s.place(), " apart from ", other.place()), apart(s, other), true)
			}
		}
	})
}

func TestASandboxWithoutProcessesIsSeldomAsked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := start(t, New([]int{0, 1}), 1)
		time.Sleep(10 * emptyPause)
		s.with(func() { expect.Equal(t, "at most once a pause", s.polls <= 11, true) })
	})
}

func TestTimeUsedCountsWhereNoProcessIsSeenToRun(t *testing.T) {
	earlier := reading{wire.Load{CPUTime: time.Second}, time.Now()}
	later := reading{wire.Load{CPUTime: 4 * time.Second, Processes: 1}, earlier.at.Add(2 * time.Second)}
	expect.Equal(t, "the load", later.loadSince(earlier), 1.5)
}
