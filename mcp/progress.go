package mcp

import (
	"context"
	"sync"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/callctx"
)

const (
	progressMethod = "notifications/progress"
	// A call that outlasts firstBeat sends its headers, and then a sign of life every beatInterval. Clients and
	// proxies give up on a call after a minute of silence. A quicker call is answered in one piece.
	firstBeat    = 250 * time.Millisecond
	beatInterval = 10 * time.Second
)

// showProgress keeps a call's connection busy until stop is called. If the caller asked for progress, the context
// passes that on.
func (h *Handler) showProgress(ctx context.Context, meta *mcpgo.Meta) (_ context.Context, stop func()) {
	beat := currentExchange.From(ctx).reply.beat
	if meta != nil && meta.ProgressToken != nil {
		send := h.progressSender(ctx, meta.ProgressToken)
		ctx, beat = callctx.Progress.With(ctx, send), func() { send("") }
	}
	if h.options.ForPrograms {
		return ctx, func() {} // the link between the tiers has timeouts of its own
	}
	return ctx, startBeating(beat)
}

// startBeating calls beat from time to time. No beat is under way once stop has returned.
func startBeating(beat func()) (stop func()) {
	var mu sync.Mutex
	var timer *time.Timer
	stopped := false
	mu.Lock()
	defer mu.Unlock()
	timer = time.AfterFunc(firstBeat, func() {
		mu.Lock()
		defer mu.Unlock()
		if !stopped {
			beat()
			timer.Reset(beatInterval)
		}
	})
	return func() {
		mu.Lock()
		defer mu.Unlock()
		stopped = true
		timer.Stop()
	}
}

// progressSender counts progress in bytes of text, and one for each empty text, since the count must rise. An empty
// text is sent as no message, so that the messages still add up to a command's output. mcp-go drops what a slow
// caller cannot take.
func (h *Handler) progressSender(ctx context.Context, token mcpgo.ProgressToken) func(string) {
	var mu sync.Mutex
	sent := 0
	return func(text string) {
		mu.Lock()
		defer mu.Unlock()
		sent += max(len(text), 1)
		params := map[string]any{"progressToken": token, "progress": sent}
		if text != "" {
			params["message"] = text
		}
		_ = h.server.SendNotificationToClient(ctx, progressMethod, params)
	}
}
