package mcp

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"net/http"
	"sync"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/rest"
)

// maxCancellationBytes is the largest request that is examined for being a cancellation.
const maxCancellationBytes = 16 << 10

// waitingCalls holds the calls that a notification can cancel. mcp-go's own table is keyed
// by request ID alone, which would let one caller cancel another's call.
type waitingCalls struct{ sync.Map }

func callKey(r *http.Request, id mcpgo.RequestId) string {
	sum := sha256.Sum256([]byte(rest.Bearer(r) + "\n" + r.Header.Get(mcpgo.HeaderSessionID) + "\n" + id.String()))
	return hex.EncodeToString(sum[:])
}

func cancelsByHangingUp(r *http.Request) bool {
	return mcpgo.IsModernProtocol(r.Header.Get(mcpgo.HeaderProtocolVersion))
}

// cancellable returns a context that only this call's own caller can end: by hanging up
// from protocol 2026-07-28 on, and by a notification before that.
func (h *Handler) cancellable(ctx context.Context) (context.Context, func()) {
	x := currentExchange.From(ctx)
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	if cancelsByHangingUp(x.request) {
		stop := context.AfterFunc(x.request.Context(), cancel)
		return ctx, func() { stop(); cancel() }
	}
	key := callKey(x.request, x.id)
	h.waiting.Store(key, &cancel)
	return ctx, func() { h.waiting.CompareAndDelete(key, &cancel); cancel() }
}

// takeCancellation acts on body if it is a cancellation, and reports whether it was.
func (h *Handler) takeCancellation(r *http.Request, body []byte) bool {
	var message struct {
		Method mcpgo.MCPMethod `json:"method"`
		Params struct {
			RequestID mcpgo.RequestId `json:"requestId"`
		} `json:"params"`
	}
	if len(body) > maxCancellationBytes || !bytes.Contains(body, []byte("cancelled")) ||
		json.Unmarshal(body, &message) != nil || message.Method != mcpgo.MethodNotificationCancelled {
		return false
	}
	if key := callKey(r, message.Params.RequestID); !cancelsByHangingUp(r) && !h.Cancel(key) && h.options.PassCancel != nil {
		h.options.PassCancel(r.Context(), key)
	}
	return true
}

// Cancel ends the call that another replica's PassCancel named, and reports whether it
// was under way here.
func (h *Handler) Cancel(key string) bool {
	entry, _ := h.waiting.Load(key)
	cancel, ok := entry.(*context.CancelFunc)
	if ok {
		(*cancel)()
	}
	return ok
}
