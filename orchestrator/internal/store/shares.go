package store

import (
	"context"
	"errors"
	"slices"
)

// MaxUnsettled bounds a sandbox's commands that are running or have open output. It is twice what a node lets
// run at once, and is there because a guest can claim that every command still runs.
const MaxUnsettled = 256

// settleSurplus settles a sandbox's commands beyond MaxUnsettled. Running ones and newer ones are kept first.
var settleSurplus = statement{`UPDATE commands SET ` + settle + ` WHERE id IN (SELECT id FROM (
	SELECT id, ROW_NUMBER() OVER (PARTITION BY sandbox_id ORDER BY output_open, id DESC) AS place
	FROM commands WHERE ` + unsettled + `) ranked WHERE place > $1 LIMIT 500)`, []any{MaxUnsettled}}

// holding is how many commands an owner has. Those whose sandbox has no record count for the owner "".
type holding struct {
	owner    string
	commands int
}

// capCommands divides room for most commands equally between the owners, passing on what one does not use to
// those who hold more. It removes each owner's oldest beyond that, except unsettled ones.
func (s *Store) capCommands(ctx context.Context, most int) error {
	total, err := get(ctx, s, single[int], `SELECT COUNT(*) FROM commands`)
	if err != nil || total <= most {
		return err
	}
	holdings, err := list(ctx, s, func(h *holding) []any { return []any{&h.owner, &h.commands} },
		`SELECT COALESCE(s.owner, ''), CAST(SUM(c.held) AS BIGINT)
		FROM (SELECT sandbox_id, COUNT(*) AS held FROM commands GROUP BY sandbox_id) c
		LEFT JOIN sandboxes s ON s.id = c.sandbox_id GROUP BY 1 ORDER BY 2, 1`)
	for i, held := range holdings {
		keep := min(held.commands, most/(len(holdings)-i))
		if most -= keep; keep < held.commands && err == nil {
			err = s.trimCommands(ctx, held.owner, keep)
		}
	}
	return err
}

// trimCommands counts from the newest, so that two replicas that trim at once remove no more than one would.
func (s *Store) trimCommands(ctx context.Context, owner string, keep int) error {
	// CROSS JOIN makes SQLite start from the owner's sandboxes, instead of reading every command.
	owned := `sandboxes s CROSS JOIN commands c WHERE s.owner = $1 AND c.sandbox_id = s.id`
	if owner == "" {
		owned = `commands c LEFT JOIN sandboxes s ON s.id = c.sandbox_id WHERE COALESCE(s.owner, '') = $1`
	}
	// The search is apart from the deletes, so that it holds up no writer. The next purge takes what the limit leaves.
	surplus, err := list(ctx, s, single[string],
		`SELECT c.id FROM `+owned+` ORDER BY c.id DESC LIMIT 500000 OFFSET $2`, owner, keep)
	for step := range slices.Chunk(surplus, 500) {
		if err != nil || ctx.Err() != nil {
			break
		}
		deletes := make([]statement, len(step))
		for i, id := range step {
			deletes[i] = statement{`DELETE FROM commands WHERE id = $1 AND NOT ` + unsettled, []any{id}}
		}
		err = s.journal.commit(deletes...)
	}
	return errors.Join(err, ctx.Err())
}

// Trimmed describes the audit records that TrimAudit removed.
type Trimmed struct {
	Records int
	// Actor is that of the newest one.
	Actor string
}

// TrimAudit removes a share's audit records, except the newest keep.
func (s *Store) TrimAudit(ctx context.Context, share string, keep int) (trimmed Trimmed, _ error) {
	const inShare = ` FROM audit WHERE share = $1 AND share <> ''` // the second test lets the partial index serve
	last, err := get(ctx, s, func(row *[2]string) []any { return []any{&row[0], &row[1]} },
		`SELECT id, actor FROM audit WHERE id = (SELECT id`+inShare+` ORDER BY id DESC LIMIT 1 OFFSET $2)`, share, keep)
	if errors.Is(err, ErrNotFound) {
		return trimmed, nil
	}
	trimmed.Actor = last[1]
	for err == nil && ctx.Err() == nil {
		var removed []string
		err = s.change(ctx, func(t tx) (err error) {
			removed, err = collect(t, single[string], `DELETE FROM audit WHERE id IN
				(SELECT id`+inShare+` AND id <= $2 ORDER BY id LIMIT 2000) RETURNING id`, share, last[0])
			return err
		})
		if err != nil || len(removed) == 0 {
			break
		}
		trimmed.Records += len(removed)
	}
	return trimmed, errors.Join(err, ctx.Err())
}
