package server

import (
	"io"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const (
	maxKeptAnswers = 1024
	// repeatWindow is longer than the orchestrator goes on repeating a call.
	repeatWindow = 2 * time.Minute
)

// answers remembers how the latest calls with a CallID were answered, so that a call which is sent again
// after a node's restart acts only once.
type answers struct {
	mu    sync.Mutex
	byID  map[string]*answer
	order []*answer // oldest first
	// forgottenAt is when the newest call that is no longer remembered was made.
	forgottenAt time.Time
}

type answer struct {
	id string
	at time.Time
	// mu is held while a copy of the call is served. sent stays empty until one has succeeded.
	mu   sync.Mutex
	sent []byte
}

// serveOnce serves a call, unless a copy of it has been served. Then it sends that copy's answer.
func (a *answers) serveOnce(c *call, serve func(*call) error) error {
	if c.CallID == "" {
		return serve(c)
	}
	known, err := a.find(c.CallID, c.Repeat)
	if err != nil {
		return err
	}
	known.mu.Lock()
	defer known.mu.Unlock()
	if len(known.sent) == 0 {
		c.link.copyTo = &known.sent
		defer func() { c.link.copyTo = nil }()
		return serve(c)
	}
	if c.Op == wire.OpStdin || c.Op == wire.OpType {
		if _, err := io.Copy(io.Discard, c.Body()); err != nil {
			return err
		}
	}
	_, err = c.link.Write(known.sent)
	return err
}

func (a *answers) find(id string, repeat bool) (*answer, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if known, ok := a.byID[id]; ok {
		return known, nil
	}
	if repeat && time.Since(a.forgottenAt) < repeatWindow {
		return nil, specs.Errorf(specs.CodeUnsupported, "the sandbox has had too many calls to tell whether it had this one")
	}
	if len(a.order) == maxKeptAnswers {
		delete(a.byID, a.order[0].id)
		a.forgottenAt, a.order = a.order[0].at, a.order[1:]
	}
	if a.byID == nil {
		a.byID = map[string]*answer{}
	}
	a.byID[id] = &answer{id: id, at: time.Now()}
	a.order = append(a.order, a.byID[id])
	return a.byID[id], nil
}
