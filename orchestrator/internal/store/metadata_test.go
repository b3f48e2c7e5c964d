package store

import (
	"math/rand/v2"
	"testing"

	"github.com/cynode-dev/cynode/specs"
)

func TestAFilterByMetadataFindsExactlyTheSandboxesThatContainIt(t *testing.T) {
	// These are pieces of the stored form, and what SQL's patterns treat specially.
	texts := []string{"a", "A", "", `"a`, `a"`, `a": "a`, "\n\"a\": \"a\"", `\`, "%", "_", "é", "\x00", "a,"}
	onBothDatabases(t, func(f fixture) {
		random := rand.New(rand.NewPCG(1, 2))
		metadata := func(pairs int) specs.Metadata {
			drawn := map[string]string{}
			for range pairs {
				drawn[texts[random.IntN(len(texts))]] = texts[random.IntN(len(texts))]
			}
			return specs.NewMetadata(drawn)
		}
		f.addOnlineNode("a", 100)
		var stored []Sandbox
		for i := range 40 {
			stored = append(stored, reservation("owner", "a"))
			stored[i].Metadata = metadata(i % 9)
			_, err := f.Reserve(f.Context(), stored[i], 100)
			f.must(err)
		}
		for i := range 200 {
			filter := metadata(1)
			if i < len(stored) {
				filter = stored[i].Metadata
			}
			want, got := map[string]specs.Metadata{}, map[string]specs.Metadata{}
			for _, one := range stored {
				if one.Metadata.Contains(filter) {
					want[one.Resource] = one.Metadata
				}
			}
			found, err := f.Sandboxes(f.Context(), SandboxFilter{Metadata: filter, Limit: 100})
			f.must(err)
			for _, one := range found {
				got[one.Resource] = one.Metadata
			}
			f.want(filter.String(), got, want)
		}
	})
}
