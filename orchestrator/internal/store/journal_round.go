package store

import (
	"context"
	"errors"
	"slices"
)

// A backlog is written in transactions of about this size, so that each fits in queryTimeout and in SQLite's log.
const maxBatchBytes = 1 << 20

// round is one leader's attempt to write what is pending.
type round struct {
	db database
	// need is what its writes ask for, until the disk turns out to be full.
	need need
	// full, once set, is the result of every remaining write that is not essential. outage is the result of all.
	full, outage error
	// kept is the deferred entries that must be tried again.
	kept []entry
	// doneEntries and doneBytes count the deferred entries that were written or rejected.
	doneEntries, doneBytes int
	// rejected has an error for each deferred entry that the database will never take.
	rejected []error
}

// writeAll commits entries in order, and sends each waiting writer its result.
func (r *round) writeAll(entries []entry) {
	start, bytes := 0, 0
	for i, e := range entries {
		if bytes += e.bytes(); bytes >= maxBatchBytes || i == len(entries)-1 {
			r.write(entries[start : i+1])
			start, bytes = i+1, 0
		}
	}
}

func (r *round) write(entries []entry) {
	if r.full != nil {
		entries = r.onlyEssential(entries)
	}
	err := r.outage
	if err == nil {
		err = r.run(entries)
	}
	switch {
	case err == nil || r.outage != nil:
	case errors.Is(err, ErrDiskFull) && r.full == nil:
		r.full, r.need = err, essential
		r.write(entries)
		return
	case mayPass(err) || r.run([]entry{{statements: []statement{{query: "SELECT 1"}}}}) != nil:
		r.outage = err
	case len(entries) > 1: // the database is up, so one bad statement may have failed them all
		for one := range slices.Chunk(entries, 1) {
			r.write(one)
		}
		return
	}
	for _, e := range entries {
		r.settle(e, err, r.outage != nil)
	}
}

// onlyEssential settles the entries that may not use the reserve, and returns the others.
func (r *round) onlyEssential(entries []entry) (rest []entry) {
	for _, e := range entries {
		if e.need == essential {
			rest = append(rest, e)
		} else {
			r.settle(e, r.full, true)
		}
	}
	return rest
}

func (r *round) settle(e entry, err error, mayWorkLater bool) {
	switch {
	case e.turn != nil && len(e.statements) == 0 && errors.Is(err, ErrDiskFull):
		e.turn <- nil // a reader wanted to see the deferred writes, and can do without them
	case e.turn != nil:
		e.turn <- err
	case err != nil && mayWorkLater:
		r.kept = append(r.kept, e)
	default:
		r.doneEntries, r.doneBytes = r.doneEntries+1, r.doneBytes+e.bytes()
		if err != nil {
			r.rejected = append(r.rejected, err)
		}
	}
}

func (r *round) run(entries []entry) error {
	var all []statement
	for _, e := range entries {
		all = append(all, e.statements...)
	}
	if len(all) == 0 {
		return nil
	}
	ctx, cancel := bounded(withNeed(context.Background(), r.need))
	defer cancel()
	return failed(r.db.batch(ctx, all))
}
