package inferenceproxy

import (
	"strings"

	"github.com/ollama/ollama/types/model"
)

// Backend holds the settings that Ollama was started with. Zero means that a setting is not known, as with an
// Ollama that someone else runs.
type Backend struct {
	// ContextLength is OLLAMA_CONTEXT_LENGTH: the tokens that a request may hold, unless it or its model sets num_ctx.
	ContextLength int
	// Parallel is OLLAMA_NUM_PARALLEL: the requests that each model serves at once.
	Parallel int
}

// SetBackend tells the gateway how Ollama is set up now. From then on, at most Parallel requests to one model run
// at once, so that the others wait in the fair queue and not inside Ollama. SetMaxConcurrency still bounds the sum
// over all models. Running requests are left to finish.
func (g *Gateway) SetBackend(backend Backend) {
	g.backend.Store(&backend)
	g.queue.setModelLimit(backend.Parallel)
}

// parseName gives the same result for every name that Ollama reads as one model: it ignores case, and implies a
// registry, a namespace and the tag "latest".
func parseName(name string) model.Name {
	parsed := model.ParseName(strings.TrimSuffix(strings.ToLower(strings.TrimSpace(name)), ":local"))
	parsed.ProtocolScheme = "" // it matters only to a pull
	return parsed
}
