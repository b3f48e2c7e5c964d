package operations

import (
	"cmp"

	"github.com/cynode-dev/cynode/specs"
)

// CheckMetadata checks a sandbox's metadata, or a filter by it.
func CheckMetadata(metadata specs.Metadata) error {
	pairs := metadata.Map()
	err := cmp.Or(
		atMost("the number of names in metadata", len(pairs), MaxListItems),
		atMost("the size of metadata as JSON", len(metadata.String()), MaxMetadataBytes),
	)
	for name := range pairs {
		if name == "" {
			return invalid("a name in metadata must not be empty")
		}
		err = cmp.Or(err, CheckName("a name in metadata", name))
	}
	return err
}
