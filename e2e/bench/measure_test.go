// Package bench measures CyNode beside its baselines, through real processes. Each
// benchmark runs once and prints a table.
package bench

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// samples is a set of times in milliseconds.
type samples []float64

func (s samples) at(share float64) float64 {
	return slices.Sorted(slices.Values(s))[int(share*float64(len(s)))]
}

func (s samples) median() float64 { return s.at(0.5) }
func (s samples) String() string  { return fmt.Sprintf("%.2f / %.2f ms", s.median(), s.at(0.99)) }

func (s *samples) time(work func()) {
	began := time.Now()
	work()
	*s = append(*s, float64(time.Since(began).Microseconds())/1000)
}

func repeat(n int, work func()) (s samples) {
	for range n {
		s.time(work)
	}
	return s
}

func row(what string, ours, baseline any, verdict string, args ...any) {
	fmt.Printf("| %s | %v | %v | %s |\n", what, ours, baseline, fmt.Sprintf(verdict, args...))
}

func faster(what string, ours, baseline samples) {
	row(what, ours, baseline, "%.2f× as fast", baseline.median()/ours.median())
}

// together has workers share n calls of work, and returns the calls a second.
func together(b *testing.B, workers, n int, work func(i int) error) float64 {
	b.Helper()
	var next atomic.Int64
	var group sync.WaitGroup
	failures, began := make([]error, workers), time.Now()
	for worker := range workers {
		group.Go(func() {
			for i := int(next.Add(1)); i <= n && failures[worker] == nil; i = int(next.Add(1)) {
				failures[worker] = work(i - 1)
			}
		})
	}
	group.Wait()
	expect.NoError(b, errors.Join(failures...))
	return float64(n) / time.Since(began).Seconds()
}
