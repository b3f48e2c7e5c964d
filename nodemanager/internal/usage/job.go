package usage

import (
	"sync"
	"time"
)

// Each run earns a rest that is restFactor times as long. A job rests once it is owed more than maxOwed, so it can
// run for a second without a pause, and for a tenth of the time in the long run.
const (
	restFactor = 10
	maxOwed    = 10 * time.Second
)

// job is a measurement that callers share, so that asking often does not make the node work more.
type job struct {
	mu      sync.Mutex
	done    chan struct{}
	running bool
	// restedAt is when the job will have had all the rest that it has earned.
	restedAt time.Time
}

// join starts work, unless it is running or resting. The channel closes when the latest run has ended.
func (j *job) join(work func()) <-chan struct{} {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.running || time.Until(j.restedAt) > maxOwed {
		return j.done
	}
	j.running, j.done = true, make(chan struct{})
	go func() {
		began := time.Now()
		work()
		j.mu.Lock()
		defer j.mu.Unlock()
		if began.After(j.restedAt) {
			j.restedAt = began
		}
		j.restedAt = j.restedAt.Add(restFactor * time.Since(began))
		j.running = false
		close(j.done)
	}()
	return j.done
}
