package store

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func (f fixture) addMachine(id string, freeMB int, traits ...string) {
	f.addOnlineNode(id, 10, traits...)
	node := Standing{Load: nodeapi.Load{MemoryMB: 24000, FreeMemoryMB: freeMB, MemoryBudgetMB: 48000}}
	node.NodeID = id
	f.must(errors.Join(f.SetLoad(node, false), f.SaveSeen(f.Context())))
}

func TestConcurrentCreatesStayWithinTheMemoryBudget(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		f.addMachine("n", 23000)
		var granted atomic.Int32
		var group sync.WaitGroup
		for range 8 {
			group.Go(func() {
				r := reservation(ids.New("own"), "n")
				r.Claim = Claim{MemoryMB: 20000, Turn: true}
				if _, err := f.Reserve(f.Context(), r, 1); err == nil {
					granted.Add(1)
				} else if !errors.Is(err, ErrNodeFull) {
					f.Error(err)
				}
			})
		}
		group.Wait()
		f.want("granted", granted.Load(), 2)
		for _, claim := range []Claim{{LeavePlaces: 8}, {MemoryMB: 4001, LeaveMB: 4000}} {
			r := reservation("late", "n")
			r.Claim = claim
			f.want("what is left for waiters", expect.ErrOf(f.Reserve(f.Context(), r, 1)), ErrNodeFull)
		}
	})
}

func TestVacanciesMeetTheWishesThatCandidatesDo(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		f.addMachine("granted", 23000, "x")
		f.addMachine("idle", 23000, "x", "y")
		f.addMachine("tight", 1000)
		f.addOnlineNode("unmeasured", 10, "y")
		r := reservation("owner", "granted")
		r.Claim.MemoryMB = 40000
		expect.Value(f.Reserve(f.Context(), r, 1))(f)
		for want, wish := range map[string]Wish{
			"idle ":                  {MemoryMB: 2000, Roomy: true},
			"idle tight unmeasured ": {MemoryMB: 8001},
			"granted ":               {MemoryMB: 8000, Traits: []string{"x"}, Without: []string{"y"}},
			"unmeasured ":            {Traits: []string{"y"}, Except: []string{"idle", "a", "b"}},
			"tight ":                 {NodeID: "tight"},
		} {
			inSQL := map[string]bool{}
			for _, node := range expect.Value(f.Candidates(f.Context(), wish, 9))(f) {
				inSQL[node.NodeID] = true
			}
			inGo := ""
			for _, node := range expect.Value(f.Vacancies(f.Context(), []Wish{wish}))(f) {
				f.want(node.NodeID+" is a candidate", inSQL[node.NodeID], node.Meets(wish))
				if node.Meets(wish) {
					inGo += node.NodeID + " "
				}
			}
			f.want("nodes", inGo, want)
		}
	})
}

func TestTheQueueIsBoundedButShutsNoOwnerOut(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		enqueue := func(owner string) error {
			return f.Enqueue(f.Context(), Waiter{ID: ids.New("wait"), ReplicaID: "r", Owner: owner})
		}
		fill := func(owner string, n int) {
			f.must(f.changeOne(f.Context(), fmt.Sprintf(`WITH RECURSIVE c(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM c WHERE i < %d)
				INSERT INTO waiters SELECT '%[2]s' || i, 'r', '%[2]s', '', 1, '', '{}', 0 FROM c`, n, owner)))
		}
		f.must(enqueue("greedy"))
		fill("greedy", MaxOwnersWaiters-2)
		f.want("up to the owner's limit", []error{enqueue("greedy"), enqueue("greedy")}, []error{nil, ErrOwnersQueueFull})
		fill("others", MaxWaiters-MaxOwnersWaiters)
		f.want("in a full queue", []error{enqueue("new"), enqueue("new")}, []error{nil, ErrQueueFull})
		waiters := expect.Value(f.Waiters(f.Context()))(f)
		f.want("the new owner is last", waiters[len(waiters)-1].Turn > waiters[0].Turn, true)
		f.must(f.Purge(f.Context(), Retention{}))
		f.want("waiters after their expiry", len(expect.Value(f.Waiters(f.Context()))(f)), 0)
	})
}

func TestALeaseIsExtendedUntilItsSandboxEnds(t *testing.T) {
	onBothDatabases(t, func(f fixture) {
		f.addOnlineNode("n", 1)
		r := reservation("owner", "n")
		first := expect.Value(f.Reserve(f.Context(), r, 1))(f)
		later := expect.Value(f.ExtendLease(f.Context(), r.Resource, "n", time.Hour))(f)
		f.want("extended", []any{later.Generation, later.ExpiresAt.After(first.ExpiresAt)}, []any{first.Generation, true})
		expect.Value(f.End(f.Context(), r, specs.StateDestroyed))(f)
		f.want("after the end", expect.ErrOf(f.ExtendLease(f.Context(), r.Resource, "n", time.Hour)), ErrConflict)
	})
}
