package sandboxes

import (
	"io"
	"sync"
	"time"
)

const (
	// trafficGrain is how often a busy connection takes the manager's lock. The expiry is set that much later, so
	// the traffic in between is covered too.
	trafficGrain = 100 * time.Millisecond
	// minReportSpacing keeps a sandbox with a very short TTL from causing a stream of heartbeats.
	minReportSpacing = 2 * time.Second
)

// usedConn is a connection to a sandbox's port, whose traffic restarts the sandbox's TTL.
//
// What the caller sends always counts. What the sandbox sends counts only for trust after that, so a server cannot
// keep its sandbox for longer than a command could by writing to a connection that someone forgot.
type usedConn struct {
	io.ReadWriteCloser
	trust   time.Duration
	restart func()

	mu                     sync.Mutex
	callerSpoke, restarted time.Time
}

func (m *Manager) countingAsUse(id string, conn io.ReadWriteCloser) io.ReadWriteCloser {
	return &usedConn{
		ReadWriteCloser: conn,
		trust:           time.Duration(m.Policy().Longest().Value * float64(time.Second)),
		restart:         func() { m.sawTraffic(id) },
		callerSpoke:     time.Now(),
	}
}

func (c *usedConn) Write(data []byte) (int, error) {
	n, err := c.ReadWriteCloser.Write(data)
	if n > 0 {
		c.count(true)
	}
	return n, err
}

func (c *usedConn) Read(data []byte) (int, error) {
	n, err := c.ReadWriteCloser.Read(data)
	if n > 0 {
		c.count(false)
	}
	return n, err
}

func (c *usedConn) count(fromCaller bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	if fromCaller {
		c.callerSpoke = now
	}
	if now.Sub(c.callerSpoke) <= c.trust && now.Sub(c.restarted) >= trafficGrain {
		c.restarted = now
		c.restart()
	}
}

// sawTraffic restarts a sandbox's TTL. The orchestrator sees no call, so it is told twice in each TTL, which keeps
// the expiry in its record ahead of the clock.
func (m *Manager) sawTraffic(id string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s, ok := m.byID[id]
	if !ok || s.State.Ended() {
		return
	}
	if s.reportedExpiry.IsZero() {
		s.reportedExpiry = s.ExpiresAt
	}
	s.extendTo(time.Now().Add(s.ttl() + trafficGrain))
	if s.ExpiresAt.Sub(s.reportedExpiry) >= max(s.ttl()/2, minReportSpacing) {
		s.reportedExpiry = s.ExpiresAt
		m.OnChange()
	}
}
