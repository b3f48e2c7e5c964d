package store

import (
	"context"
	"errors"
)

// refill makes the reserve whole if there is room, and then lets ordinary writes go on.
func (r *reserve) refill(ctx context.Context) {
	r.turn.Lock()
	defer r.turn.Unlock()
	if !r.logIsKept {
		r.logIsKept = r.log.keep() == nil
	}
	if r.full.Load() || r.pieces.Load() < reservePieces {
		switch err := r.addPieces(ctx); {
		case errors.Is(err, ErrDiskFull):
			r.noteFull(err)
			return
		case err != nil:
			r.logger.Warn("the database's reserve was not made", "error", err)
			return
		case r.full.Swap(false):
			r.shares.reset()
			r.logger.Info("the disk has room again, and the database's reserve is whole")
		}
	}
	_ = r.ballast.Restore(pieceBytes) // it is tried again soon
}

func (r *reserve) addPieces(ctx context.Context) error {
	t := tx{ctx, r.writing}
	freePages, err := first(collect(t, single[int64], `PRAGMA freelist_count`))
	if err != nil {
		return err
	}
	// Room for one piece more is asked for, so that ordinary writes do not fail again at once.
	wanted := (reservePieces - r.pieces.Load() + 1) * pieceBytes
	if err := r.grow((r.pages-freePages)*r.pageBytes + wanted); err != nil {
		return err
	}
	for r.pieces.Load() < reservePieces {
		err := r.attempt(ctx, runAll(ctx, []statement{
			{query: `CREATE TABLE IF NOT EXISTS ` + reserveTable + ` (piece BLOB)`},
			{`INSERT INTO ` + reserveTable + ` VALUES (zeroblob($1))`, []any{pieceBytes}},
		}))
		if err != nil {
			return err
		}
		r.pieces.Add(1)
	}
	return nil
}
