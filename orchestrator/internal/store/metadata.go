package store

import (
	"encoding/json"
	"strings"

	"github.com/cynode-dev/cynode/specs"
)

// metadataText puts each pair at the start of a line. JSON has no newline inside a string, so a filter can look for
// a pair as plain text, which both databases do alike.
func metadataText(metadata specs.Metadata) string {
	if metadata == (specs.Metadata{}) {
		return ""
	}
	text, _ := json.MarshalIndent(metadata, "", "") // it is valid JSON
	return string(text)
}

// addMetadata requires a column to have each of the pairs.
func (f *filter) addMetadata(column string, wanted specs.Metadata) {
	for line := range strings.SplitSeq(metadataText(wanted), "\n") {
		if strings.HasPrefix(line, `"`) {
			f.add("replace(" + column + ", " + f.param("\n"+strings.TrimSuffix(line, ",")) + ", '') <> " + column)
		}
	}
}

// metadataColumn reads what metadataText wrote.
type metadataColumn struct{ into *specs.Metadata }

func (c metadataColumn) Scan(value any) error {
	if text, _ := value.(string); text != "" {
		return c.into.UnmarshalJSON([]byte(text))
	}
	*c.into = specs.Metadata{}
	return nil
}
