package snapshots

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/fakeengine"
	"github.com/cynode-dev/cynode/specs"
)

const megabyte = 1 << 20

// scriptedEngine gives its commits the sizes and the outcome that a test sets.
type scriptedEngine struct {
	*fakeengine.Engine
	measured, added int64
	flattens        bool
	failure         error
}

func (e *scriptedEngine) CommitSandbox(ctx context.Context, _, ref string, admit func(int64) error) (engine.Image, error) {
	if err := admit(e.measured); err != nil || e.failure != nil {
		return engine.Image{}, errors.Join(err, e.failure)
	}
	err := e.ImportImage(ctx, ref, nil)
	return engine.Image{ID: ref, Layers: 2, AddedBytes: e.added, Flattened: e.flattens}, err
}

// testStore is a Store with room for 10 MiB. It must be used inside synctest.Test.
type testStore struct {
	*Store
	t      *testing.T
	engine *scriptedEngine
	dir    string
	stop   func()
}

func newStore(t *testing.T) *testStore {
	s := &testStore{t: t, engine: &scriptedEngine{Engine: fakeengine.New(t)}, dir: t.TempDir(), stop: func() {}}
	s.restart()
	return s
}

func (s *testStore) restart() {
	s.stop()
	ctx, cancel := context.WithCancel(s.t.Context())
	store := expect.Value(Open(ctx, s.dir, s.engine, slog.New(slog.DiscardHandler)))(s.t)
	var sweeping sync.WaitGroup
	sweeping.Go(func() { store.Sweep(ctx) })
	s.Store, s.stop = store, func() {
		cancel()
		sweeping.Wait()
	}
	s.t.Cleanup(s.stop)
	synctest.Wait()
}

func (s *testStore) order(id, parent string) error {
	defer synctest.Wait()
	starts := func(context.Context, engine.Image) error { return nil }
	return expect.ErrOf(s.Take(Order{ID: id, Parent: parent, TTL: 24 * time.Hour, MaxTotalMB: 10, TryStart: starts}))
}

func (s *testStore) take(parent string) string {
	s.t.Helper()
	id := ids.New("snap")
	expect.NoError(s.t, s.order(id, parent))
	return id
}

func (s *testStore) drop(id string) {
	expect.NoError(s.t, s.Delete(id))
	synctest.Wait()
}

func (s *testStore) find(id string) error {
	_, err := s.Find(s.t.Context(), id)
	return err
}

func (s *testStore) images() int { return len(expect.Value(s.engine.ListImages(s.t.Context()))(s.t)) }

func TestAFlattenedSnapshotFreesItsAncestors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t)
		first := s.take("")
		second := s.take(first)
		s.drop(first)
		expect.Equal(t, "images under a layer", s.images(), 2)
		s.engine.flattens = true
		flat := s.take(second)
		s.drop(second)
		expect.Equal(t, "images after flattening", s.images(), 1)
		expect.NoError(t, s.find(flat))
	})
}

func TestFilesThatGrowDuringACommitCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t)
		s.engine.measured, s.engine.added = megabyte, 6*megabyte
		s.take("")
		expect.Equal(t, "size", s.List()[0].SizeBytes, 6*megabyte)
		expect.Refused(t, s.order(ids.New("snap"), ""), specs.CodeResourceLimit, "max_total_mb")
		expect.Equal(t, "images", s.images(), 1)
	})
}

func TestACommitThatWasCutShortHoldsNoRoomAndLeavesNoImage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, cut := newStore(t), ids.New("snap")
		s.engine.measured, s.engine.failure = 6*megabyte, context.Canceled
		expect.Refused(t, s.order(cut, ""), specs.CodeRuntimeUnavailable)
		s.engine.failure = nil
		s.take("")
		s.restart()
		for range 2 { // flattening on Docker gives the name to two images in turn
			expect.NoError(t, s.engine.ImportImage(t.Context(), imageName(cut), nil))
			time.Sleep(2 * sweepInterval)
			expect.Equal(t, "images", s.images(), 1)
		}
		time.Sleep(2 * time.Hour)
		expect.Equal(t, "records", len(expect.Value(os.ReadDir(s.dir))(t)), 1)
	})
}

func TestARepeatedOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, id := newStore(t), ids.New("snap")
		s.engine.measured, s.engine.failure = 6*megabyte, engine.ErrUnavailable
		expect.Refused(t, s.order(id, ""), specs.CodeRuntimeUnavailable)
		s.engine.failure = nil
		expect.NoError(t, s.order(id, ""))
		expect.NoError(t, s.order(id, ""))
		expect.Equal(t, "commits", s.engine.Calls("ImportImage"), 1)

		s.engine.Inject("RemoveImage", faults.Fail(errors.New("a fork runs it")))
		s.engine.measured = 0
		s.drop(id)
		expect.Refused(t, s.order(id, ""), specs.CodeNotFound)
	})
}

func TestAnUnreadableRecordHarmsNothingElse(t *testing.T) {
	for _, content := range []string{"", `{"version": 1, "snapshot_id": "sn`, "{}"} {
		synctest.Test(t, func(t *testing.T) {
			s := newStore(t)
			sound, mended, given := s.take(""), s.take(""), s.take("")
			whole := expect.Value(os.ReadFile(s.path(mended)))(t)
			expect.NoError(t, os.WriteFile(s.path(mended), []byte(content), 0o600))
			expect.NoError(t, os.WriteFile(s.path(given), []byte(content), 0o600))
			s.restart()
			time.Sleep(2 * time.Hour)
			expect.NoError(t, s.find(sound))
			expect.Refused(t, s.find(mended), specs.CodeRuntimeUnavailable, filepath.Base(s.path(mended)))
			expect.Equal(t, "images", s.images(), 3)
			expect.Equal(t, "held", len(s.Held()), 3)

			expect.NoError(t, os.WriteFile(s.path(mended), whole, 0o600))
			expect.NoError(t, s.find(mended))
			s.drop(given)
			expect.Equal(t, "images after a deletion", s.images(), 2)
		})
	}
}

func TestASnapshotWhoseImageWasPrunedSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t)
		id := s.take("")
		expect.NoError(t, s.engine.RemoveImage(t.Context(), imageName(id)))
		expect.Refused(t, s.find(id), specs.CodeNotFound, "removed from the container engine")
	})
}

// RescueImage flattens every image that it is asked about.
func (e *scriptedEngine) RescueImage(ctx context.Context, ref string) (engine.Image, error) {
	image, err := e.Engine.RescueImage(ctx, ref)
	image.Layers, image.AddedBytes, image.Flattened = 2, 3*megabyte, true
	return image, err
}

func TestASnapshotOfTheFirstReleaseIsRescuedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t)
		parent := s.take("")
		deep := s.take(parent)
		s.drop(parent)
		old := s.get(deep)
		old.Layers, old.ImageID = 0, "deep"
		expect.NoError(t, errors.Join(s.save(old), s.engine.ImportImage(t.Context(), old.ImageID, nil)))
		s.restart()
		s.restart()
		expect.Equal(t, "rescues", s.engine.Calls("RescueImage"), 1)
		expect.Equal(t, "images", s.images(), 1)
		expect.Equal(t, "its image", s.get(deep).ImageID, "id of "+imageName(deep))
		expect.Equal(t, "its size", s.List()[0].SizeBytes, 3*megabyte)
	})
}

func TestADeletionFreesTheImageEvenIfItCannotBeSaved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t)
		id := s.take("")
		expect.NoError(t, errors.Join(os.Remove(s.path(id)), os.Mkdir(s.path(id), 0o700)))
		s.drop(id)
		expect.Equal(t, "images", s.images(), 0)
	})
}

// The orchestrator sends a call again only if it failed with node_unavailable.
func TestAStoppingNodeHasASnapshotSentAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, id := newStore(t), ids.New("snap")
		s.engine.failure = context.Canceled
		s.stop()
		for range 10 { // it may or may not get its turn first
			expect.Refused(t, s.order(id, ""), specs.CodeNodeUnavailable, "stopping")
		}
		s.engine.failure = nil
		s.restart()
		expect.NoError(t, s.order(id, ""))
	})
}
