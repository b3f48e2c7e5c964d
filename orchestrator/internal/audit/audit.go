// Package audit records each call in the audit log before the call is acted on, and adds its outcome afterwards.
package audit

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// Log is the audit log.
type Log struct {
	Store  *store.Store
	Logger *slog.Logger

	refusals refusals
	growth   growth
}

// Records lists records, newest first, with this replica's summaries up to date.
func (l *Log) Records(ctx context.Context, query adminapi.AuditQuery) ([]adminapi.AuditRecord, error) {
	l.Flush()
	return l.Store.AuditRecords(ctx, query)
}

// Record is one call's record, to be filled in and written.
type Record struct {
	adminapi.AuditRecord
	log            *Log
	begun, refused bool
}

// New starts the record of the caller's action. Nothing is written yet.
func (l *Log) New(ctx context.Context, action string) *Record {
	caller := auth.Caller.From(ctx)
	return &Record{log: l, AuditRecord: adminapi.AuditRecord{
		ID:        ids.New(store.AuditPrefix),
		At:        time.Now(),
		RequestID: callctx.RequestID.From(ctx),
		Actor:     caller.Name,
		TokenID:   caller.ID,
		Action:    action,
		Outcome:   adminapi.OutcomeDispatched,
		Share:     shareOfCaller(caller),
	}}
}

// Begin makes the record durable. If it fails, the call must not go ahead.
func (r *Record) Begin() error { return r.began(r.log.Store.Audit(r.entry())) }

// BeginWith is like Begin, but commit writes the record, so that it can share the caller's transaction.
// commit's error is returned unchanged.
func (r *Record) BeginWith(commit func(adminapi.AuditRecord) error) error {
	err := commit(r.entry())
	r.begun = r.begun || err == nil
	return err
}

// BeginCommand is Begin for a call that starts a command.
func (r *Record) BeginCommand(command string) error {
	return r.began(r.log.Store.AuditCommand(r.entry(), command))
}

// entry returns the record for writing, first giving it a task id and a share if it has none.
func (r *Record) entry() adminapi.AuditRecord {
	if r.TaskID == "" {
		r.TaskID = ids.New("task")
	}
	if r.Share == "" {
		r.Share, _, _ = r.log.shareOfEvent(r.AuditRecord) // after a failure it has a share too
	}
	r.log.growth.add(r.Share, 1)
	return r.AuditRecord
}

func (r *Record) began(err error) error {
	if errors.Is(err, store.ErrDiskFull) {
		return r.Refuse(err) // its record waits in memory
	}
	if err != nil {
		return auth.Unavailable(err)
	}
	r.begun = true
	return nil
}

// End records a call's outcome. If err is nil, an Outcome that the caller has set is kept.
func (r *Record) End(err error) {
	if !r.begun {
		_ = r.Refuse(err)
		return
	}
	r.conclude(err)
	r.log.Store.CompleteAudit(r.AuditRecord)
}

// Refuse records a call that never begins, and returns the reason. A repeated refusal is only counted.
func (r *Record) Refuse(reason error) error {
	if r.refused {
		return reason
	}
	r.refused = true
	r.conclude(reason)
	if reason != nil && r.log.countIfRepeated(r.AuditRecord) {
		return reason
	}
	if err := r.log.Store.Audit(r.entry()); err != nil {
		r.log.Logger.Error("a refusal could not be audited", "action", r.Action, "request_id", r.RequestID, "error", err)
	}
	return reason
}

func (r *Record) conclude(err error) {
	switch {
	case rest.Cancelled(err):
		r.Outcome = adminapi.OutcomeCancelled
	case err != nil:
		failure := specs.AsError(err)
		r.Outcome, r.Error = string(failure.Code), failure.Message
	case r.Outcome == adminapi.OutcomeDispatched:
		r.Outcome = adminapi.OutcomeOK
	}
	took := time.Since(r.At)
	r.DurationMS = took.Milliseconds()
	r.log.Logger.Debug("call", "action", r.Action, "request_id", r.RequestID, "task_id", r.TaskID, "sandbox_id", r.SandboxID, "outcome", r.Outcome, "took", took)
}

// Do runs act between Begin and End.
func Do[Res any](r *Record, act func() (Res, error)) (result Res, err error) {
	if err := r.Begin(); err != nil {
		return result, err
	}
	result, err = act()
	r.End(err)
	return result, err
}
