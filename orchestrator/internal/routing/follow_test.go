package routing

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/orchestrator/internal/links"
	"github.com/cynode-dev/cynode/specs"
)

// hastyGuest answers every exec and wait within 100 ms, with the result that the test last set.
type hastyGuest struct {
	*fakefleet.Sandboxes
	waits, activeWaits atomic.Int32

	mu        sync.Mutex
	result    specs.ExecResult
	expiresAt time.Time
	keptAlive bool
}

// withHastyGuest returns a sandbox on such a guest.
func (r testRouter) withHastyGuest(changes ...func(*nodeapi.Status)) (_ *hastyGuest, sandboxID string) {
	node := r.fleet.AddNode("a", changes...)
	guest := &hastyGuest{Sandboxes: node.Sandboxes, expiresAt: time.Now().Add(fakefleet.TTL)}
	guest.set(specs.ExecResult{Status: specs.StatusRunning})
	node.Serve(guest)
	return guest, r.newSandbox(specs.CreateRequest{}).SandboxID
}

func (g *hastyGuest) set(result specs.ExecResult) {
	g.mu.Lock()
	defer g.mu.Unlock()
	result.NextCursor = fmt.Sprint(len(result.Stdout), ".0")
	g.result = result
}

func (g *hastyGuest) answer(execID string) (specs.ExecResult, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.result.OutputOpen && !g.keptAlive && time.Now().After(g.expiresAt) {
		return specs.ExecResult{}, specs.Errorf(specs.CodeSandboxExpired, "it expired")
	}
	result := g.result
	result.ExecID = execID
	return result, nil
}

func (g *hastyGuest) Exec(ctx context.Context, _ specs.ExecRequest) (specs.ExecResult, error) {
	return g.answer(callctx.Assigned.From(ctx).ExecID)
}

func (g *hastyGuest) Wait(ctx context.Context, req specs.WaitRequest) (specs.ExecResult, error) {
	if g.waits.Add(1); !callctx.Assigned.From(ctx).Passive {
		g.activeWaits.Add(1)
	}
	backoff.Sleep(ctx, 100*time.Millisecond)
	return g.answer(req.ExecID)
}

func (g *hastyGuest) Status(ctx context.Context, req specs.SandboxRequest) (specs.Sandbox, error) {
	sandbox, err := g.Sandboxes.Status(ctx, req)
	sandbox.ExpiresAt = g.expiresAt
	return sandbox, err
}

// waitsIn lets time pass, and returns how many waits came in it.
func (g *hastyGuest) waitsIn(span time.Duration) int {
	before := g.waits.Load()
	time.Sleep(span)
	return int(g.waits.Load() - before)
}

func (r testRouter) exec(sandboxID string) (execID string) {
	r.t.Helper()
	return expect.Value(r.Exec(r.ctx, specs.ExecRequest{SandboxID: sandboxID, Command: "work"}))(r.t).ExecID
}

// followingReplica starts another router on the same database, with links of its own.
func (r testRouter) followingReplica(name string) (_ testRouter, kill func()) {
	life, kill := context.WithCancel(r.t.Context())
	keys := r.fleet.Keys
	toNodes := links.New(r.Store, keys, &auth.Identity{Authority: keys.Authority}, name)
	toNodes.Dial = r.Links.Dial
	r.t.Cleanup(toNodes.Close)
	r.Router = &Router{Store: r.Store, Links: toNodes, Fleet: r.Fleet, Audit: r.Audit, Logger: r.Logger, Life: life}
	go r.Collect()
	return r, kill
}

func ended(stdout string, outputOpen bool) specs.ExecResult {
	return specs.ExecResult{
		Status:     specs.StatusExited,
		ExitCode:   new(0),
		Output:     specs.Output{Stdout: stdout},
		OutputOpen: outputOpen,
		OOMKills:   2,
	}
}

func TestAGuestThatAlwaysClaimsToRunCausesFewCallsAndNoWrites(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		guest, id := r.withHastyGuest()
		r.exec(id)
		// The cursor stays, so this output would reach the log only by a needless write.
		guest.mu.Lock()
		guest.result.Stderr = "rewritten"
		guest.mu.Unlock()
		if waits := guest.waitsIn(time.Minute); waits < 5 || waits > 12 {
			t.Errorf("%d waits in a minute", waits)
		}
		expect.Equal(t, "waits that extend the sandbox's life", guest.activeWaits.Load(), 0)
		stored := expect.Value(r.Store.Commands(r.ctx, id, "", 1))(t)[0]
		expect.Equal(t, "what was written", string(stored.Stderr), "")
		expect.Equal(t, "the duration still advances", stored.DurationMS >= time.Minute.Milliseconds(), true)
	})
}

func TestOnlyANodeOfTheFirstReleaseIsLeftAloneAfterADay(t *testing.T) {
	for name, firstRelease := range map[string]bool{"first release": true, "current": false} {
		t.Run(name, func(t *testing.T) {
			withRouter(t, func(t *testing.T, r testRouter) {
				guest, id := r.withHastyGuest(func(status *nodeapi.Status) {
					if firstRelease {
						status.Operations = nil
					}
				})
				record := r.Audit.New(r.ctx, "sandbox.exec")
				record.SandboxID, record.ExecID, record.At = id, "ex-old", time.Now().Add(time.Minute-24*time.Hour)
				expect.NoError(t, record.BeginCommand("work"))
				go r.Collect()
				expect.Equal(t, "followed in the day's last minute", guest.waitsIn(time.Minute) > 0, true)
				expect.Equal(t, "followed after it", guest.waitsIn(time.Minute) > 0, !firstRelease)
			})
		})
	}
}

func TestOneReplicaFollowsACommandUntilItDies(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		guest, id := r.withHastyGuest()
		first, kill := r.followingReplica("first")
		r.followingReplica("second")
		r.followingReplica("third")
		first.exec(id)
		oneFollowerIn := func(when string) {
			time.Sleep(time.Minute)
			if waits := guest.waitsIn(time.Minute); waits < 5 || waits > 7 {
				t.Errorf("%s: %d waits in a minute, where one follower makes 6", when, waits)
			}
		}
		oneFollowerIn("at first")
		kill()
		oneFollowerIn("after its death")
		guest.set(ended("", false))
		expect.Equal(t, "the logged status", r.loggedStatus(15*time.Second, id), specs.StatusExited)
		expect.Equal(t, "waits after the end", guest.waitsIn(time.Minute), 0)
	})
}

func TestWhatBackgroundChildrenWriteReachesTheLog(t *testing.T) {
	for name, end := range map[string]func(testRouter, *hastyGuest, string){
		"they end": func(_ testRouter, guest *hastyGuest, _ string) {
			guest.set(ended("early late", false))
			time.Sleep(15 * time.Second)
		},
		"destroyed": func(r testRouter, guest *hastyGuest, id string) {
			guest.set(ended("early late", true))
			expect.Value(r.Destroy(r.ctx, specs.SandboxRequest{SandboxID: id}))(r.t)
		},
		"expired": func(_ testRouter, guest *hastyGuest, _ string) {
			time.Sleep(time.Until(guest.expiresAt) - 400*time.Millisecond)
			guest.set(ended("early late", true))
			time.Sleep(time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRouter(t, func(t *testing.T, r testRouter) {
				guest, id := r.withHastyGuest()
				guest.expiresAt = time.Now().Add(time.Minute)
				guest.set(ended("early", true))
				execID := r.exec(id)
				time.Sleep(22 * time.Second)
				end(r, guest, id)
				synctest.Wait()
				stored := expect.Value(r.Store.Commands(r.ctx, id, "", 1))(t)[0]
				expect.Equal(t, "the stored output", string(stored.Stdout), "early late")

				expect.Value(r.Destroy(r.ctx, specs.SandboxRequest{SandboxID: id}))(t)
				time.Sleep(15 * time.Second)
				result := expect.Value(r.Wait(r.ctx, specs.WaitRequest{SandboxID: id, ExecID: execID}))(t)
				expect.Equal(t, "a wait from the log", fmt.Sprint(result.Status, " ", result.OOMKills, " ", result.OutputOpen), "exited 2 false")
				expect.Equal(t, "commands left unsettled", len(expect.Value(r.Store.UnsettledCommands(r.ctx, id))(t)), 0)
			})
		})
	}
}

func TestTheStoredLogHasTheStatusOfTheLastCommand(t *testing.T) {
	for _, last := range []specs.Status{specs.StatusKilled, specs.StatusTimedOut, specs.StatusExited, specs.StatusRunning} {
		t.Run(string(last), func(t *testing.T) {
			withRouter(t, func(t *testing.T, r testRouter) {
				guest, id := r.withHastyGuest()
				guest.set(specs.ExecResult{Status: specs.StatusOOMKilled, Output: specs.Output{Stdout: "more than a page"}})
				r.exec(id)
				guest.set(specs.ExecResult{Status: last})
				r.exec(id)
				expect.Value(r.Destroy(r.ctx, specs.SandboxRequest{SandboxID: id}))(t)
				want := last
				if last == specs.StatusRunning { // the destroy ended it
					want = specs.StatusKilled
				}
				logs := expect.Value(r.StreamLogs(r.ctx, specs.LogsRequest{SandboxID: id, MaxOutputBytes: 4}))(t)
				expect.Equal(t, "the first page's status", logs.Status, want)
			})
		})
	}
}

func TestASandboxThatIsAlwaysAboutToExpireCausesFewCalls(t *testing.T) {
	withRouter(t, func(t *testing.T, r testRouter) {
		guest, id := r.withHastyGuest()
		guest.expiresAt, guest.keptAlive = time.Now(), true
		guest.set(ended("early", true))
		r.exec(id)
		if waits := guest.waitsIn(30 * time.Second); waits > 12 {
			t.Errorf("%d waits in 30 seconds", waits)
		}
	})
}
