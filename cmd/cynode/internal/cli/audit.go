package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

// tableRecords is how many records the table shows without --limit.
const tableRecords = 100

func (a *app) auditCommand() *cobra.Command {
	var query adminapi.AuditQuery
	var since seconds
	var limit int
	cmd := command("audit", "Read the audit log; --json gives JSON Lines, newest first", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		if since > 0 {
			query.Since = time.Now().Add(-time.Duration(since.whole()) * time.Second)
		}
		if limit <= 0 && !a.json {
			limit = tableRecords
		}
		var shown []adminapi.AuditRecord
		for seen := 0; ; {
			if query.Limit = adminapi.MaxPageSize; limit > 0 {
				query.Limit = min(query.Limit, limit-seen)
			}
			page, err := ask(ctx, a, adminapi.ListAudit, query)
			for _, record := range page.Records {
				if !a.json {
					shown = append(shown, record)
				} else if err == nil {
					err = printJSON(record, "")
				}
			}
			if err != nil {
				return err
			}
			if seen, query.Cursor = seen+len(page.Records), page.NextCursor; seen == limit || query.Cursor == "" {
				break
			}
		}
		if !a.json {
			slices.Reverse(shown)
			table(shown, "No records match.", "TIME ACTOR ACTION OUTCOME TASK DETAIL", auditRow)
		}
		return nil
	})
	flags := cmd.Flags()
	flags.StringVar(&query.TaskID, "task", "", "only this task_id")
	flags.StringVar(&query.SandboxID, "sandbox", "", "only this sandbox")
	flags.StringVar(&query.NodeID, "node", "", "only this node")
	flags.StringVar(&query.Actor, "actor", "", "only this token's name, with what its sandboxes did, or node:ID")
	flags.StringVar(&query.Action, "action", "", "only this action, such as sandbox.exec, inference or egress")
	flags.StringVar(&query.Outcome, "outcome", "", "only this outcome, such as ok or policy_denied")
	flags.Var(&since, "since", "only this far back, such as 1h or 7d")
	flags.IntVar(&limit, "limit", 0, "the most records (default: 100 in a table, all as JSON)")
	return cmd
}

func auditRow(r adminapi.AuditRecord) []any {
	detail := r.Detail
	if r.Model != "" || r.PromptTokens > 0 {
		detail = fmt.Sprintf("%s, %d+%d tokens", strings.TrimSpace(detail+" "+r.Model), r.PromptTokens, r.CompletionTokens)
	}
	detail = strings.TrimSpace(detail + " " + r.Error)
	switch {
	case r.Action == adminapi.ActionTrimmed:
		detail = fmt.Sprintf("(%d records) %s", r.Count, detail)
	case r.Count > 1:
		detail = fmt.Sprintf("(%d times) %s", r.Count, detail)
	}
	if r.ExitCode != nil {
		detail = fmt.Sprintf("(exit %d) %s", *r.ExitCode, detail)
	}
	return []any{r.At, r.Actor, r.Action, r.Outcome, r.TaskID, detail}
}
