//go:build field

package soak

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// fault is one injection. Only its lane writes to it, and others read its details only once it has ended.
type fault struct {
	kind kind
	// node is nil for a fault of the database or of replica.
	node         *node
	replica      int
	began, ended time.Time
	// outage is how long the node was away, and restarted says that its process ended.
	outage    time.Duration
	restarted bool
}

// failure is a call that failed or gave a wrong result.
type failure struct {
	tool         string
	traits       trait
	node         *node
	replica      int
	began, ended time.Time
	err          error
}

// ledger sets the calls against the faults. A failure that no fault explains fails the test.
type ledger struct {
	t     *testing.T
	began time.Time

	mu        sync.Mutex
	faults    []*fault
	unjudged  []failure
	succeeded map[*node]int // nil counts all
	failed    int
	causes    map[string]int
	checked   map[string]int
}

func newLedger(t *testing.T) *ledger {
	return &ledger{
		t:         t,
		began:     time.Now(),
		succeeded: map[*node]int{},
		causes:    map[string]int{},
		checked:   map[string]int{},
	}
}

func (l *ledger) begin(k kind, n *node) *fault {
	l.mu.Lock()
	defer l.mu.Unlock()
	f := &fault{kind: k, node: n, began: time.Now()}
	l.faults = append(l.faults, f)
	return f
}

func (l *ledger) end(f *fault) {
	l.mu.Lock()
	f.ended = time.Now()
	l.mu.Unlock()
	if f.outage >= promisedRestart {
		l.t.Logf("%s %s: %s was away for %.1f s", l.span(f.began, f.ended), f.kind.name, f.node.ID, f.outage.Seconds())
	}
	l.judge()
}

func (l *ledger) successes(n *node) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.succeeded[n]
}

func (l *ledger) succeed(n *node) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.succeeded[n]++
	l.succeeded[nil]++
}

func (l *ledger) fail(c failure) {
	l.mu.Lock()
	l.failed++
	l.unjudged = append(l.unjudged, c)
	l.mu.Unlock()
	l.judge()
}

// count notes one more of something that was checked.
func (l *ledger) count(what string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.checked[what]++
}

// judge finds the cause of each failure whose overlapping faults have all ended.
func (l *ledger) judge() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.unjudged = slices.DeleteFunc(l.unjudged, func(c failure) bool {
		inForce := l.inForce(c)
		if slices.ContainsFunc(inForce, func(f *fault) bool { return f.ended.IsZero() }) {
			return false
		}
		cause, story := "", ""
		for _, f := range inForce {
			cause = cmp.Or(cause, f.kind.explain(f, c))
			story += fmt.Sprintf("\n\t%s %s", l.span(f.began, f.ended), f.kind.name)
		}
		if cause == "" {
			cause = "nothing explains it"
			if l.causes[cause] < 10 {
				l.t.Errorf("%s %s on node %s, through orchestrator %d, failed: %.600v\nNo fault explains that. In force:%s",
					l.span(c.began, c.ended), c.tool, c.node.ID, c.replica, c.err, cmp.Or(story, " none"))
			}
		}
		l.causes[cause]++
		return true
	})
}

// inForce returns the faults of a call's node, and of the parts that all calls share, that overlapped it.
func (l *ledger) inForce(c failure) (found []*fault) {
	for _, f := range l.faults {
		over := !f.ended.IsZero() && f.ended.Before(c.began)
		if (f.node == nil || f.node == c.node) && f.began.Before(c.ended) && !over {
			found = append(found, f)
		}
	}
	return found
}

func (l *ledger) span(from, to time.Time) string {
	return fmt.Sprintf("[%.2f s to %.2f s]", from.Sub(l.began).Seconds(), to.Sub(l.began).Seconds())
}

// restarts counts the restarts of nodes, and those of them that took longer than is promised.
func (l *ledger) restarts() (all, slow int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, f := range l.faults {
		if f.restarted {
			all++
		}
		if f.restarted && f.outage >= promisedRestart {
			slow++
		}
	}
	return all, slow
}

func (l *ledger) report() string {
	restarts, slow := l.restarts()
	l.mu.Lock()
	defer l.mu.Unlock()
	var text strings.Builder
	kinds := map[string]int{}
	for _, f := range l.faults {
		kinds[f.kind.name]++
	}
	fmt.Fprintf(&text, "%d faults; %d of the %d restarts of a node took 10 seconds or more\n",
		len(l.faults), slow, restarts)
	for _, name := range byCount(kinds) {
		fmt.Fprintf(&text, "%8d  %s\n", kinds[name], name)
	}
	calls := l.succeeded[nil] + l.failed
	share := func(n int) float64 { return 100 * float64(n) / float64(calls) }
	fmt.Fprintf(&text, "%d calls, of which %d failed (%.2f%%)\n", calls, l.failed, share(l.failed))
	for _, cause := range byCount(l.causes) {
		fmt.Fprintf(&text, "%8d  %5.2f%%  %s\n", l.causes[cause], share(l.causes[cause]), cause)
	}
	text.WriteString("checked\n")
	for _, what := range byCount(l.checked) {
		fmt.Fprintf(&text, "%8d  %s\n", l.checked[what], what)
	}
	return text.String()
}

func byCount(counts map[string]int) []string {
	return slices.SortedFunc(maps.Keys(counts), func(a, b string) int {
		return cmp.Or(counts[b]-counts[a], strings.Compare(a, b))
	})
}
