package inferenceproxy

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/ollama/ollama/api"
)

const (
	cutWarning    = "the prompt was probably cut to fit a context of %d tokens: %s"
	warningHeader = "Cynode-Warning"
	// warningInterval is how often the log warns of one sandbox's prompts.
	warningInterval = 10 * time.Minute
	// No model has a context below smallestContext, so Ollama is not asked about shorter prompts.
	smallestContext = 256
)

// prompt is what the gateway knows of a request's size.
type prompt struct {
	// tokens is an estimate, or zero if Ollama would not cut the prompt.
	tokens int
	// numCtx is the context that the request asks for, or zero.
	numCtx int
}

// contextLimit is a context's length in tokens, or zero if it is unknown, and how to get a longer one.
type contextLimit struct {
	tokens int
	advice string
}

func (c *call) measurePrompt(request, options object) {
	if c.route.prompt == notMeasured {
		return
	}
	// Only Ollama's own API has options, and can ask for an error in place of a cut.
	if strings.HasPrefix(c.r.URL.Path, "/api/") {
		if string(request.get("truncate")) == "false" {
			return
		}
		var numCtx float64
		if json.Unmarshal(options.get("num_ctx"), &numCtx) == nil && numCtx >= 1 {
			c.prompt.numCtx = int(min(numCtx, math.MaxInt32))
		}
	}
	c.prompt.tokens = estimateTokens(request, c.route.prompt)
}

// warnOfCut tells the caller and the operator what Ollama does not: that it left out part of the prompt. It is
// called once Ollama has begun its reply, because only then is the model sure to be loaded.
func (c *call) warnOfCut(ctx context.Context) {
	if c.prompt.tokens <= smallestContext && (c.prompt.numCtx == 0 || c.prompt.tokens <= c.prompt.numCtx) {
		return
	}
	limit := c.contextLimit(ctx)
	if limit.tokens <= 0 || c.prompt.tokens <= limit.tokens {
		return
	}
	// The estimate stays out of this text, so that the audit log can count repeats as one kind.
	c.usage.Warning = fmt.Sprintf(cutWarning, limit.tokens, limit.advice)
	c.w.Header().Set(warningHeader, c.usage.Warning)
	c.cutWarnings.Do(func() {
		c.gateway.options.Logger.Warn(c.usage.Warning,
			"sandbox_id", c.job.SandboxID, "model", c.usage.Model, "estimated_tokens", c.prompt.tokens)
	})
}

// contextLimit follows Ollama's order: the request, the Modelfile, then its own setting, all within the model's
// maximum.
func (c *call) contextLimit(ctx context.Context) contextLimit {
	facts := c.gateway.factsOf(ctx, c.usage.Model)
	var limit contextLimit
	switch configured := c.gateway.backend.Load().ContextLength; {
	case c.prompt.numCtx > 0:
		limit = contextLimit{c.prompt.numCtx, "raise num_ctx in the request"}
	case facts.numCtx > 0:
		limit = contextLimit{facts.numCtx, "raise num_ctx in the model's Modelfile"}
	case configured > 0:
		limit = contextLimit{configured, "raise inference_backend.context_length"}
	default:
		loaded := c.gateway.loadedContext(ctx, c.usage.Model)
		limit = contextLimit{loaded, "start Ollama with a larger OLLAMA_CONTEXT_LENGTH"}
	}
	if facts.maxContext > 0 && (limit.tokens <= 0 || facts.maxContext <= limit.tokens) {
		return contextLimit{facts.maxContext, "this model takes no more"}
	}
	return limit
}

// loadedContext returns the context with which a model is loaded, or zero if Ollama is too old to tell.
func (g *Gateway) loadedContext(ctx context.Context, name string) int {
	var loaded api.ProcessResponse
	if g.lookUp(ctx, http.MethodGet, "/api/ps", nil, &loaded) != nil {
		return 0
	}
	for _, model := range loaded.Models {
		if parseName(model.Name) == parseName(name) {
			return model.ContextLength
		}
	}
	return 0
}
