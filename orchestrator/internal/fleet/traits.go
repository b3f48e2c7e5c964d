package fleet

import (
	"github.com/distribution/reference"

	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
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

// maxListed bounds each of a node's lists of images and models.
const maxListed = 256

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
	return traits
}
