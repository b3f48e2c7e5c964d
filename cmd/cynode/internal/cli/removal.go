package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/specs"
)

const ownerHelp = "only this owner's: a token's name or id, or operators"

// removal chooses what an rm command removes: the ids that it was given, or with --yes all that its filters match.
type removal struct {
	kind    adminapi.IDKind
	filters *pflag.FlagSet
	// match prints what the filters match, unless quiet is set, and returns the ids.
	match    func(ctx context.Context, quiet bool) ([]string, error)
	all, yes bool
}

// matching makes a removal's match from the parts of a list command.
func matching[T any](
	find func(context.Context) ([]T, error), show func([]T) error, idOf func(T) string,
) func(context.Context, bool) ([]string, error) {
	return func(ctx context.Context, quiet bool) (ids []string, _ error) {
		found, err := find(ctx)
		if err == nil && !quiet && len(found) > 0 {
			err = show(found)
		}
		for _, one := range found {
			ids = append(ids, idOf(one))
		}
		return ids, err
	}
}

func (r *removal) addFlags(cmd *cobra.Command) {
	cmd.Flags().AddFlagSet(r.filters)
	cmd.Flags().BoolVar(&r.all, "all", false, "every one that this token can list, in place of ids and filters")
	cmd.Flags().BoolVarP(&r.yes, "yes", "y", false, "remove what the filters or --all match; without it they are only listed")
}

// givenFilters refuses an empty filter, as from an unset shell variable, since that would match everything.
func (r *removal) givenFilters() (given []string, err error) {
	r.filters.VisitAll(func(flag *pflag.Flag) {
		text, kind := flag.Value.String(), flag.Value.Type()
		switch {
		case !flag.Changed, kind == "bool" && text == "false":
		case kind == "string" && text == "":
			err = fmt.Errorf("--%s is empty; give it a value", flag.Name)
		default:
			given = append(given, "--"+flag.Name)
		}
	})
	return given, err
}

// choose resolves every id before anything is removed.
func (r *removal) choose(ctx context.Context, a *app, named []string) ([]string, error) {
	filters, err := r.givenFilters()
	switch {
	case err != nil:
		return nil, err
	case len(named) > 0 && (len(filters) > 0 || r.all), len(filters) > 0 && r.all:
		return nil, errors.New("give only one of these: ids, filters or --all")
	case len(named) > 0:
		return a.fullIDs(ctx, r.kind, named)
	case len(filters) == 0 && !r.all:
		return nil, fmt.Errorf("name a %s by its id, or several by a filter such as --task, or by --all", r.kind)
	}
	matched, err := r.match(ctx, r.yes)
	switch {
	case err != nil:
		return nil, err
	case len(matched) == 0:
		note("No %s matches.", r.kind)
	case !r.yes:
		return nil, fmt.Errorf("nothing was removed; add --yes to remove %s", countOf(len(matched), string(r.kind)))
	}
	return matched, nil
}

func (a *app) fullIDs(ctx context.Context, kind adminapi.IDKind, texts []string) (full []string, _ error) {
	for _, text := range texts {
		if text == "" {
			return nil, fmt.Errorf("a %s's id is empty", kind)
		}
		id, err := a.fullID(ctx, kind, text)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(full, id) {
			full = append(full, id)
		}
	}
	return full, nil
}

// removeEach goes on after a failure, unless the rest would fail in the same way.
func removeEach(ctx context.Context, ids []string, remove func(id string) error) (failures error) {
	for i, id := range ids {
		err := remove(id)
		failures = errors.Join(failures, err)
		code, left := specs.CodeOf(err), len(ids)-i-1
		hopeless := code == specs.CodeInternal || code == specs.CodeUnauthorized || code == specs.CodeForbidden
		if (hopeless || ctx.Err() != nil) && left > 0 {
			return errors.Join(failures, fmt.Errorf("%d more were not tried", left))
		}
	}
	return failures
}

// countOf gives words such as "1 sandbox" and "2 sandboxes".
func countOf(count int, noun string) string {
	switch {
	case count == 1:
	case noun[len(noun)-1] == 'x':
		noun += "es"
	default:
		noun += "s"
	}
	return fmt.Sprint(count, " ", noun)
}

// explainRemaining says what a revoked token has left, and how to remove or to keep it.
func explainRemaining(revoked adminapi.Revoked) {
	left := revoked.Remaining
	if left == nil {
		return
	}
	held := countOf(left.Sandboxes, "sandbox") + " and " + countOf(left.Snapshots, "snapshot")
	if len(left.ValidTokens) > 0 {
		note("Its %s stay with the tokens that share them: %s", held, cellText(left.ValidTokens))
		return
	}
	note("It leaves %s, which stay until they expire. To remove them now:", held)
	if left.Sandboxes > 0 {
		note("  cynode sandbox rm --owner %s --yes", left.Owner)
	}
	if left.Snapshots > 0 {
		note("  cynode snapshot rm --owner %s --yes", left.Owner)
	}
	note("To give them to a new token:\n  cynode token create --name NAME --replaces %s", revoked.ID)
}
