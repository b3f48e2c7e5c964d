package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

// moment is a flag that takes a date, a time, or how long ago.
type moment time.Time

func (m *moment) Type() string   { return "time" }
func (m *moment) String() string { return "" }

func (m *moment) Set(text string) error {
	for _, layout := range []string{time.DateOnly, time.DateTime, time.RFC3339} {
		if at, err := time.ParseInLocation(layout, text, time.Local); err == nil {
			*m = moment(at)
			return nil
		}
	}
	const century = 100 * 365 * 24 * 3600
	var ago seconds
	if ago.Set(text) != nil {
		return errors.New("write a date such as 2026-03-01, a time such as 2026-03-01T09:00:00Z, or how long ago, such as 7d")
	}
	*m = moment(time.Now().Add(-time.Duration(min(ago, century)) * time.Second))
	return nil
}

func (a *app) usageCommand() *cobra.Command {
	var query adminapi.TotalsQuery
	const about = "Total the sandbox time, calls and model tokens of each token or model"
	cmd := command("usage", about, cobra.NoArgs, func(ctx context.Context, _ []string) error {
		totals, err := ask(ctx, a, adminapi.GetTotals, query)
		if err != nil {
			return err
		}
		return a.print(totals, func() { printTotals(totals) })
	})
	flags := cmd.Flags()
	flags.StringVar((*string)(&query.By), "by", string(adminapi.ByToken), "token or model")
	flags.Var((*moment)(&query.Since), "since", "a date, a time or how long ago, rounded down to the hour (default 30d)")
	flags.Var((*moment)(&query.Until), "until", "the same for the period's end, rounded up (default now)")
	flags.StringVar(&query.Owner, "owner", "", ownerHelp)
	return cmd
}

func printTotals(totals adminapi.Totals) {
	const none = "Nothing was used."
	note("From %s to %s", cellText(totals.Since), cellText(totals.Until))
	rows := totals.Rows
	if len(rows) > 1 {
		rows = append(rows, adminapi.TotalsRow{Token: "(total)", Model: "(total)", Amounts: totals.Total})
	}
	if totals.By == adminapi.ByModel {
		table(rows, none, "MODEL MODEL_CALLS PROMPT_TOKENS COMPLETION_TOKENS", func(r adminapi.TotalsRow) []any {
			return []any{r.Model, r.ModelCalls, r.PromptTokens, r.CompletionTokens}
		})
	} else {
		const header = "TOKEN SANDBOX_TIME CALLS MODEL_CALLS PROMPT_TOKENS COMPLETION_TOKENS OWNER"
		table(rows, none, header, func(r adminapi.TotalsRow) []any {
			lived := fmt.Sprintf("%d:%02d:%02d", r.SandboxSeconds/3600, r.SandboxSeconds/60%60, r.SandboxSeconds%60)
			return []any{r.Token, lived, r.Calls, r.ModelCalls, r.PromptTokens, r.CompletionTokens, r.Owner}
		})
	}
	if totals.Truncated {
		note("Only the largest %d are listed, and the total counts all.", len(totals.Rows))
	}
}
