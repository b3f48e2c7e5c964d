package podman

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestAnInspectionHoldsOnlyWhileTheIndexIsUnchanged(t *testing.T) {
	cache, inspections := imageCache{index: filepath.Join(t.TempDir(), "images.json")}, 0
	twice := func(what, want string) {
		t.Helper()
		var got string
		for range 2 {
			image, _ := cache.get("a", func() (engine.Image, error) {
				inspections++
				return engine.Image{ID: fmt.Sprint(inspections)}, nil
			})
			got += image.ID
		}
		if got != want {
			t.Errorf("%s: got the answers %s, want %s", what, got, want)
		}
	}
	change := func(ago time.Duration) {
		if os.WriteFile(cache.index, nil, 0o600) != nil || os.Chtimes(cache.index, time.Time{}, time.Now().Add(-ago)) != nil {
			t.Fatal("cannot write the index")
		}
	}
	twice("no index", "12")
	change(time.Hour)
	twice("an old index", "33")
	change(time.Minute)
	twice("a changed index", "44")
	change(-time.Minute)
	twice("an index that has not settled", "56")
}
