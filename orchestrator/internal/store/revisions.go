package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

func targetText(t adminapi.Target) string {
	switch {
	case t.Node != "":
		return "node:" + t.Node
	case t.Label != "":
		return "label:" + t.Label
	}
	return "fleet"
}

type targetColumn struct{ into *adminapi.Target }

func (c targetColumn) Scan(value any) error {
	text, _ := value.(string)
	switch kind, name, _ := strings.Cut(text, ":"); kind {
	case "node":
		c.into.Node = name
	case "label":
		c.into.Label = name
	}
	return nil
}

const selectRevisions = `SELECT version, target, settings, author, created_at, rollback_of FROM revisions`

func revisionColumns(r *adminapi.Revision) []any {
	return []any{&r.ConfigVersion, targetColumn{&r.Target}, jsonColumn{&r.Settings}, &r.Author, timeColumn{&r.CreatedAt}, &r.RollbackOf}
}

// AddRevision stores settings under a version greater than all before. It returns
// ErrConflict unless base is the target's current version.
func (s *Store) AddRevision(ctx context.Context, r adminapi.Revision, base string) (adminapi.Revision, error) {
	r.CreatedAt = time.Now().UTC().Truncate(time.Millisecond)
	err := s.change(ctx, func(t tx) error {
		head, err := first(collect(t, single[string], `UPDATE heads SET keyring = keyring RETURNING config_version`))
		if err != nil {
			return err
		}
		current, err := first(collect(t, single[string], `SELECT COALESCE(MAX(version), '') FROM revisions WHERE target = $1`, targetText(r.Target)))
		if err != nil {
			return err
		}
		if current != base {
			return ErrConflict
		}
		last, err := ulid.Parse(head)
		if err != nil {
			return err
		}
		// The version must sort after the last one, even if that came from a replica whose clock is ahead.
		r.ConfigVersion = ulid.MustNew(max(ulid.Now(), last.Time()+1), ulid.DefaultEntropy()).String()
		return errors.Join(
			t.exec(`INSERT INTO revisions VALUES ($1, $2, $3, $4, $5, $6)`, r.ConfigVersion, targetText(r.Target), toJSON(r.Settings), r.Author, millis(r.CreatedAt), r.RollbackOf),
			t.exec(`UPDATE heads SET config_version = $1`, r.ConfigVersion),
		)
	})
	return r, err
}

// Revisions lists a target's revisions older than the version before, newest first. A nil target means every target.
func (s *Store) Revisions(ctx context.Context, target *adminapi.Target, before string, limit int) ([]adminapi.Revision, error) {
	var f filter
	if target != nil {
		f.addIfSet("target =", targetText(*target))
	}
	f.addIfSet("version <", before)
	query := selectRevisions + f.page("version DESC", limit)
	return list(ctx, s, revisionColumns, query, f.args...)
}

// Revision finds a revision.
func (s *Store) Revision(ctx context.Context, version string) (adminapi.Revision, error) {
	return get(ctx, s, revisionColumns, selectRevisions+` WHERE version = $1`, Text(version, 64))
}

// CurrentRevisions returns each target's latest revision, oldest first.
func (s *Store) CurrentRevisions(ctx context.Context) ([]adminapi.Revision, error) {
	return list(ctx, s, revisionColumns, selectRevisions+` WHERE version IN (SELECT MAX(version) FROM revisions GROUP BY target) ORDER BY version`)
}
