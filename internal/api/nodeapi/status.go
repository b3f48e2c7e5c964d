package nodeapi

import (
	"slices"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/specs"
)

// Status is what a node can do at present.
type Status struct {
	Release string `json:"release"`
	// Capacity is the most sandboxes that the node takes. If it is zero, Refusal says why.
	Capacity int    `json:"capacity"`
	Refusal  string `json:"refusal,omitempty"`
	// Shortage says that the Refusal is for a lack of memory or disk, which can pass by itself.
	Shortage     bool     `json:"shortage,omitempty"`
	DefaultImage string   `json:"default_image,omitempty"`
	Images       []string `json:"images,omitempty"`
	Inference    bool     `json:"inference"`
	// InferenceError says why Ollama is not running, or which models are missing.
	InferenceError string   `json:"inference_error,omitempty"`
	Models         []string `json:"models,omitempty"`
	// GPUFault is set while Ollama runs on the CPU though the node has a GPU for it.
	GPUFault GPUFault `json:"gpu_fault,omitzero"`
	// InferenceLimits is zero only from a node of the first release.
	InferenceLimits InferenceLimits `json:"inference_limits,omitzero"`
	// Operations lists what the node serves, and WithheldTools what its operator has turned off.
	// A node of the first release reports neither.
	Operations    []operations.Feature `json:"operations,omitempty"`
	WithheldTools []string             `json:"withheld_tools,omitempty"`
	// Ceilings is the most that one sandbox may ask for. A node of the first release does not report it.
	Ceilings specs.Limits `json:"ceilings,omitzero"`
	// CanRetire says that the node obeys a RetireOrder. One of the first release does not.
	CanRetire bool `json:"can_retire,omitempty"`
}

// GPUFault says why Ollama does not use a node's GPU.
type GPUFault struct {
	Reason string `json:"reason"`
	// Fix is what the node's operator can do about it.
	Fix string `json:"fix"`
}

// InferenceLimits holds the values in force for a node's model requests.
type InferenceLimits struct {
	// ContextLength and Parallel are what the running Ollama was started with. They are zero if it chooses them
	// itself, or is not the node's container.
	ContextLength int `json:"context_length,omitempty"`
	Parallel      int `json:"parallel,omitempty"`
	// MaxConcurrency is how many requests run at once, over all models.
	MaxConcurrency int `json:"max_concurrency"`
	// Notes say why these values are not the pushed ones or the defaults.
	Notes []string `json:"notes,omitempty"`
}

// SetOperations reports every operation of this release, except those of the tools that allowed rejects.
func (s *Status) SetOperations(allowed func(tool string) bool) {
	s.Operations, s.WithheldTools = nil, nil
	for _, op := range operations.All() {
		if allowed(op.Tool) {
			s.Operations = append(s.Operations, op.Features()...)
		} else if !op.RESTOnly {
			s.WithheldTools = append(s.WithheldTools, op.Tool)
		}
	}
}

// CheckServes says why the node with this status cannot serve a call that needs features, or is nil.
func (s Status) CheckServes(nodeID string, features []operations.Feature) error {
	for _, feature := range features {
		switch {
		case slices.Contains(s.WithheldTools, feature.Tool()):
			return specs.Errorf(specs.CodePolicyDenied,
				"node %s does not serve %s (worker_api.allowed_tools in node.yaml)", nodeID, feature.Tool())
		case !feature.InFirstRelease() && !slices.Contains(s.Operations, feature):
			return specs.Errorf(specs.CodeUnsupported,
				"node %s runs an older release (%.64s) that does not have %s; upgrade that node", nodeID, s.Release, feature)
		}
	}
	return nil
}
