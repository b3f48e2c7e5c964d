package testenv

import (
	"net/http"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/tinymodel"
)

const assetPath = "ENV PATH=/usr/local/bin:/usr/bin:/bin"

// Starter returns the demo's sandbox image, with sh, bash, BusyBox, python3, pip, curl and git.
func (e Engine) Starter(t testing.TB) string {
	t.Helper()
	return e.Import(t, "starter", Asset(t, "starter-image"), assetPath, "ENV LANG=C.UTF-8", `CMD ["/bin/sh"]`)
}

// Ollama returns an image with a real Ollama and the model "tiny". Further Dockerfile
// instructions make a different image: `CMD ["nonsense"]` gives one that exits at once.
func (e Engine) Ollama(t testing.TB, changes ...string) string {
	t.Helper()
	changes = append([]string{assetPath, "ENV HOME=/root", `ENTRYPOINT ["/bin/ollama"]`, `CMD ["serve"]`}, changes...)
	return e.Import(t, "ollama", Asset(t, "ollama-image"), changes...)
}

// PushModel stores a tiny model that a node fetches as name:latest. Its weights differ from
// those of "tiny", so they cannot be in Ollama already.
func (r ImageRegistry) PushModel(t testing.TB, name string) {
	t.Helper()
	model := tinymodel.New(1)
	base := "http://" + r.open + "/v2/library/" + name
	for digest, blob := range model.Blobs {
		location := send(t, http.MethodPost, base+"/blobs/uploads/", "", nil).Get("Location")
		send(t, http.MethodPut, location+"&digest="+digest, "application/octet-stream", blob)
	}
	send(t, http.MethodPut, base+"/manifests/latest", tinymodel.ManifestType, model.Manifest)
}
