package inferenceproxy

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/ollama/ollama/api"
	"github.com/ollama/ollama/types/model"
	"golang.org/x/sync/singleflight"
)

const (
	factsLifetime  = 5 * time.Minute
	maxKnownModels = 1024
)

var (
	// serialFamilies are the ones that Ollama 0.40 runs one request at a time, whatever OLLAMA_NUM_PARALLEL says.
	serialFamilies = []string{
		"mllama", "qwen3vl", "qwen3vlmoe", "qwen35", "qwen35moe", "qwen3next", "lfm2", "lfm2moe",
		"nemotron_h", "nemotron_h_moe", "nemotron_h_omni",
	}
	weightsLine = regexp.MustCompile(`(?m)^FROM .*(sha256-[0-9a-f]+)$`)
	numCtxLine  = regexp.MustCompile(`(?m)^num_ctx +(\S+)$`)
)

// modelFacts is what Ollama says of a model. A length of zero is unknown or not set.
type modelFacts struct {
	runner             runner
	numCtx, maxContext int
	learned            time.Time
}

type factsCache struct {
	mu      sync.Mutex
	known   map[model.Name]modelFacts
	lookups singleflight.Group
}

// factsOf never fails. If Ollama does not describe the model, the request itself will find out why.
func (g *Gateway) factsOf(ctx context.Context, name string) modelFacts {
	key := parseName(name)
	g.facts.mu.Lock()
	facts, known := g.facts.known[key]
	g.facts.mu.Unlock()
	if known && time.Since(facts.learned) < factsLifetime {
		return facts
	}
	if !known {
		facts.runner.id = key.String()
	}
	lookup := g.facts.lookups.DoChan(key.String(), func() (any, error) {
		// Other requests may be waiting for this answer, so it does not end with its caller.
		shown, failure := g.showModel(context.WithoutCancel(ctx), name)
		if failure != nil {
			return facts, nil
		}
		return g.facts.remember(key, shown), nil
	})
	select {
	case result := <-lookup:
		return result.Val.(modelFacts)
	case <-ctx.Done():
		return facts
	}
}

func (c *factsCache) remember(name model.Name, shown api.ShowResponse) modelFacts {
	facts := modelFacts{runner: runner{id: name.String()}, learned: time.Now()}
	if weights := weightsLine.FindStringSubmatch(shown.Modelfile); weights != nil {
		facts.runner.id = weights[1]
	}
	onlyEmbeds := len(shown.Capabilities) > 0 && !slices.Contains(shown.Capabilities, model.CapabilityCompletion)
	facts.runner.serial = onlyEmbeds || slices.Contains(serialFamilies, shown.Details.Family)
	if line := numCtxLine.FindStringSubmatch(shown.Parameters); line != nil {
		numCtx, _ := strconv.ParseFloat(line[1], 64) // Ollama prints a million as 1e+06
		facts.numCtx = int(numCtx)
	}
	maxContext, _ := shown.ModelInfo[fmt.Sprint(shown.ModelInfo["general.architecture"], ".context_length")].(float64)
	facts.maxContext = int(maxContext)

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.known == nil || len(c.known) >= maxKnownModels {
		c.known = map[model.Name]modelFacts{}
	}
	c.known[name] = facts
	return facts
}
