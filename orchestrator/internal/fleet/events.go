package fleet

import (
	"errors"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

func (f *Fleet) saveEvents(nodeID string, beat nodeapi.Heartbeat, reply *nodeapi.HeartbeatReply) error {
	var records []adminapi.AuditRecord
	for _, e := range beat.Events[:min(len(beat.Events), nodeapi.MaxEvents)] {
		// A node speaks of its sandboxes' doings, and cannot forge anyone's calls.
		if !ids.Valid(e.ID) || !strings.HasPrefix(e.ID, store.AuditPrefix+"-") || !slices.Contains(nodeapi.EventActions, e.Action) {
			continue
		}
		records = append(records, adminapi.AuditRecord{
			ID:               e.ID,
			At:               e.At,
			Actor:            "node:" + nodeID,
			Action:           e.Action,
			TaskID:           e.TaskID,
			SandboxID:        e.SandboxID,
			NodeID:           nodeID,
			Detail:           e.Detail,
			Outcome:          e.Outcome,
			DurationMS:       e.DurationMS,
			Model:            e.Model,
			PromptTokens:     e.PromptTokens,
			CompletionTokens: e.CompletionTokens,
			Count:            max(e.Count, 0),
		})
	}
	if !beat.CanKeepEvents {
		return f.Audit.SaveOrHoldEvents(records)
	}
	err := f.Audit.SaveEvents(records)
	if reply.KeepEvents = errors.Is(err, store.ErrDiskFull); reply.KeepEvents {
		return nil
	}
	return err
}
