package eventqueue

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// afterCrash opens a copy of the file as it is once the pending save has run.
func afterCrash(t *testing.T, q *Queue, damage func([]byte) []byte) *Queue {
	t.Helper()
	time.Sleep(saveDelay)
	synctest.Wait()
	content, dir := expect.Value(os.ReadFile(q.file.path))(t), t.TempDir()
	if damage != nil {
		content = damage(content)
	}
	expect.NoError(t, os.WriteFile(filepath.Join(dir, fileName), content, 0o600))
	return open(t, dir)
}

func TestACrashKeepsWhatIsUndeliveredUnderTheSameIDs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := open(t, t.TempDir())
		q.Add(egress("delivered", "ok", "host"))
		drain(q)
		for range 100 {
			q.Add(modelCall("sb", "forbidden", "tiny"))
			q.Next()
			time.Sleep(saveDelay / 5)
		}
		replayed := drain(afterCrash(t, q, nil))
		expect.Equal(t, "the events", fmt.Sprint(replayed), fmt.Sprint(drain(q)))
		expect.Equal(t, "calls and tokens", totals(replayed, "sb"), [3]int{100, 200, 300})
		expect.Equal(t, "events after their delivery", len(drain(afterCrash(t, q, nil))), 0)
	})
}

func TestLossesAreStillCountedAfterACrash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := open(t, t.TempDir())
		q.room = 1000
		for range 50 {
			q.Add(modelCall("sb", "ok", "tiny"))
		}
		expect.Equal(t, "calls and tokens", totals(drain(afterCrash(t, q, nil)), "sb"), [3]int{50, 100, 150})
	})
}

func TestATornTailLosesOnlyItsOwnEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := open(t, t.TempDir())
		q.Add(egress("sb", "ok", "whole"))
		time.Sleep(time.Second)
		q.Add(egress("sb", "ok", "torn"))
		q = afterCrash(t, q, func(content []byte) []byte { return content[:len(content)-9] })
		q.Add(egress("sb", "ok", "later"))
		var details []string
		for _, event := range drain(afterCrash(t, q, nil)) {
			details = append(details, event.Detail)
		}
		expect.Equal(t, "events", fmt.Sprint(details), "[whole later]")
	})
}

func TestAFullDiskLosesNoEventAndTheFileRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logged strings.Builder
		q := expect.Value(Open(t.TempDir(), slog.New(slog.NewTextHandler(&logged, nil))))(t)
		q.Add(egress("sb", "ok", "before"))
		time.Sleep(time.Second)
		expect.NoError(t, errors.Join(os.Remove(q.file.path), os.Symlink("/dev/full", q.file.path)))
		q.Add(egress("sb", "ok", "during"))
		time.Sleep(time.Second)
		synctest.Wait()
		expect.Contains(t, logged.String(), "only in memory", "no space left")
		expect.Equal(t, "events to send", len(q.Next()), 2)
		time.Sleep(retryDelay)
		expect.Equal(t, "events saved later", len(drain(afterCrash(t, q, nil))), 2)
	})
}

func TestTheFileStaysSmallAndIsSavedAtClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		expect.NoError(t, os.WriteFile(filepath.Join(dir, "."+fileName+"-123"), nil, 0o600))
		q := open(t, dir)
		for i := range 1500 {
			q.Add(egress("sb", "ok", strings.Repeat("h", 400)))
			time.Sleep(time.Second)
			if drain(q); expect.Value(os.Stat(q.file.path))(t).Size() > slackBytes+2000 {
				t.Fatalf("the file outgrew its bound after %d events", i)
			}
		}
		q.Add(egress("sb", "ok", "last"))
		q.Close()
		expect.Equal(t, "files", len(expect.Value(os.ReadDir(dir))(t)), 1)
		expect.Equal(t, "events after a restart", len(drain(open(t, dir))), 1)
	})
}

func TestANewerFileIsRefused(t *testing.T) {
	dir := t.TempDir()
	expect.NoError(t, os.WriteFile(filepath.Join(dir, fileName), []byte(`{"version": 2, "put": 1}`), 0o600))
	_, err := Open(dir, slog.New(slog.DiscardHandler))
	expect.Equal(t, "refused", errors.Is(err, statefile.ErrNewer), true)
}
