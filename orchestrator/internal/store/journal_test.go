package store

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"
)

// lockedTable answers the probe, and holds every write until it is given up.
type lockedTable struct{ database }

func (lockedTable) batch(ctx context.Context, statements []statement) error {
	if statements[0].query == "SELECT 1" {
		return nil
	}
	<-ctx.Done()
	return ctx.Err()
}

func TestALockedTableCostsOneWaitAndNoDeferredWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j, began := newJournal(lockedTable{}, slog.New(slog.DiscardHandler)), time.Now()
		group := []entry{{statements: []statement{{query: "deferred"}}}, {[]statement{{query: "awaited"}}, make(chan error, 1)}}
		retry := j.write(group)
		if err := <-group[1].turn; !errors.Is(err, context.DeadlineExceeded) || len(retry) != 1 || time.Since(began) != queryTimeout {
			t.Errorf("after %s of the bubble's clock: %v, and %d writes kept", time.Since(began), err, len(retry))
		}
	})
}
