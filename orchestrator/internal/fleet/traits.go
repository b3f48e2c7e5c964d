package fleet

import (
	"fmt"
	"slices"

	"github.com/distribution/reference"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
)

// The traits by which placement finds nodes, and the prefixes of those that hold a name.
const (
	InferenceTrait = "inference"
	LabelPrefix    = "label:"
	ModelPrefix    = "model:"
	ImagePrefix    = "image:"
	DefaultPrefix  = "default:"
)

// The traits that say what a node serves. They repeat the node's own report and nothing of the
// orchestrator's table of operations, so they stay true when the orchestrator is upgraded.
const (
	// servesPrefix is for the features that came after the first release. Every node knows the rest.
	servesPrefix    = "serves:"
	withholdsPrefix = "withholds:"
	// operationsPrefix is followed by a digest of all that the node serves.
	operationsPrefix = "operations:"
)

// ServesEverythingTrait is the trait of nodes that serve exactly the operations of this release.
var ServesEverythingTrait = operationsTrait(operations.AllFeatures())

func operationsTrait(features []operations.Feature) string {
	return operationsPrefix + token.Fingerprint(fmt.Append(nil, slices.Sorted(slices.Values(features))))
}

// Serving narrows wish to the nodes that serve all the features.
func Serving(wish store.Wish, features []operations.Feature) store.Wish {
	for _, feature := range features {
		if feature.InFirstRelease() {
			wish.Without = append(slices.Clip(wish.Without), withholdsPrefix+feature.Tool())
		} else {
			wish = wish.With(servesPrefix + string(feature))
		}
	}
	return wish
}

// maxListed bounds each list in a node's status.
const maxListed = 256

func clipped[T any](list []T) []T { return list[:min(len(list), maxListed)] }

// ModelTrait is the trait of nodes that have a model.
func ModelTrait(model string) string { return ModelPrefix + fleetconfig.ModelKey(model) }

// ImageTrait is the trait of nodes that need not pull an image.
func ImageTrait(image string) string {
	if named, err := reference.ParseDockerRef(image); err == nil {
		image = named.String()
	}
	return ImagePrefix + image
}

func traitsOf(node store.Node) []string {
	traits := []string{DefaultPrefix + node.Status.DefaultImage}
	for _, label := range node.Capabilities.Node.Labels {
		traits = append(traits, LabelPrefix+label)
	}
	for _, image := range node.Status.Images {
		traits = append(traits, ImageTrait(image))
	}
	if node.Status.Inference {
		traits = append(traits, InferenceTrait)
		for _, model := range node.Status.Models {
			traits = append(traits, ModelTrait(model))
		}
	}
	return append(traits, operationTraits(node.Status)...)
}

func operationTraits(status nodeapi.Status) (traits []string) {
	if status.Operations != nil {
		traits = append(traits, operationsTrait(status.Operations))
	}
	for _, feature := range status.Operations {
		if !feature.InFirstRelease() {
			traits = append(traits, servesPrefix+string(feature))
		}
	}
	for _, tool := range status.WithheldTools {
		traits = append(traits, withholdsPrefix+tool)
	}
	return traits
}
