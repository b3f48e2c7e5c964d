package inferenceproxy

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/ollama/ollama/api"
)

const (
	lookupTimeout  = 10 * time.Second
	maxLookupBytes = 16 << 20
)

// showModel asks Ollama about a model, which does not load it. Ollama itself thus decides what a name means.
func (g *Gateway) showModel(ctx context.Context, name string) (shown api.ShowResponse, _ *refusal) {
	body, _ := json.Marshal(api.ShowRequest{Model: name}) // strings always encode
	failure := g.lookUp(ctx, http.MethodPost, "/api/show", body, &shown)
	return shown, failure
}

// lookUp makes a request of the gateway's own. An error from Ollama keeps its status and message.
func (g *Gateway) lookUp(ctx context.Context, method, path string, body []byte, result any) *refusal {
	target, err := g.options.Target()
	if err != nil {
		return refuse(http.StatusServiceUnavailable, "%v", err)
	}
	limited, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	failed := func(err error) *refusal {
		if ctx.Err() != nil {
			return callerLeft
		}
		g.options.Logger.Debug("could not ask Ollama about a model", "path", path, "error", err)
		return refuse(http.StatusBadGateway, "the node's Ollama did not answer; try again shortly")
	}
	request, err := http.NewRequestWithContext(limited, method, join(target, path), bytes.NewReader(body))
	if err != nil {
		return failed(err)
	}
	request.Header.Set("Content-Type", jsonType)
	reply, err := g.transport.RoundTrip(request)
	if err != nil {
		return failed(err)
	}
	defer reply.Body.Close()
	decoder := json.NewDecoder(io.LimitReader(reply.Body, maxLookupBytes))
	if reply.StatusCode >= http.StatusBadRequest {
		problem := struct{ Error string }{reply.Status}
		_ = decoder.Decode(&problem) // otherwise the status stands as the message
		return refuse(reply.StatusCode, "%s", clip(problem.Error))
	}
	// Another release may give some field another type. The other fields are decoded all the same.
	if err := decoder.Decode(result); err != nil && !errors.As(err, new(*json.UnmarshalTypeError)) {
		return failed(err)
	}
	return nil
}
