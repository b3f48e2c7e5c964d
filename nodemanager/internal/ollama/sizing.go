package ollama

import (
	"cmp"
)

const (
	// A coding agent needs leastAgentContext to start, and is served well by agentContext.
	leastAgentContext = 16384
	agentContext      = 65536

	// Ollama 0.40.4 gives a model one of three context lengths, by the VRAM that it finds.
	ownSmallContext, ownMediumContext, ownLargeContext = 4096, 32768, 262144
	mediumVRAMMB, largeVRAMMB                          = 23 << 10, 47 << 10

	// An agentContext takes 8 GiB with a model such as Llama 3.1 8B. That is a quarter of 32 GiB of RAM, or a third
	// of 24 GiB of VRAM. The sizes here are smaller, because a machine reports less memory than is installed.
	agentRAMMB, agentVRAMMB = 28 << 10, 23 << 10

	maxDefaultParallel = 4
)

// Sizing holds the two settings whose product decides how much memory a loaded model needs beyond its weights.
// Zero leaves a setting to Ollama.
type Sizing struct {
	// ContextLength is the tokens that one request may hold.
	ContextLength int `json:"context_length,omitempty"`
	// Parallel is how many requests each model serves at once.
	Parallel int `json:"parallel,omitempty"`
}

// WithDefaults fills what s leaves unset, from the node's total memory. Free memory plays no part, so a node
// always gets the same result. The context comes first, because a cut prompt is worse than a wait.
func (s Sizing) WithDefaults(ramMB, vramMB int) Sizing {
	tokens, own := contextBudget(ramMB, vramMB), ownContextLength(vramMB)
	// Ollama's largest default is left to Ollama, which lowers it if a model does not load. It never lowers
	// a context length that it was given.
	if s.ContextLength == 0 && own < ownLargeContext {
		s.ContextLength = own
		for s.ContextLength < agentContext && 2*s.ContextLength*max(s.Parallel, 1) <= tokens {
			s.ContextLength *= 2
		}
	}
	if s.Parallel == 0 {
		s.Parallel = min(max(tokens/cmp.Or(s.ContextLength, own), 1), maxDefaultParallel)
	}
	return s
}

// contextBudget returns the tokens that all the requests to one model may hold together.
func contextBudget(ramMB, vramMB int) int {
	inRAM := agentContext * ramMB / agentRAMMB
	if vramMB == 0 {
		return inRAM
	}
	// What does not fit a small card goes to RAM. That is slow, but an agent can work.
	return max(agentContext*vramMB/agentVRAMMB, min(inRAM, leastAgentContext))
}

func ownContextLength(vramMB int) int {
	switch {
	case vramMB >= largeVRAMMB:
		return ownLargeContext
	case vramMB >= mediumVRAMMB:
		return ownMediumContext
	}
	return ownSmallContext
}
