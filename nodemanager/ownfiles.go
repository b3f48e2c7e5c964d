package nodemanager

import (
	"os"
	"path/filepath"
	"regexp"

	"github.com/cynode-dev/cynode/nodemanager/internal/uplink"
)

// Patterns for parts of the names of a node's files.
const (
	idPattern = `[a-z]+-[0-9a-z]{26}`
	// tempPattern ends the name of a write that a crash interrupted.
	tempPattern    = `-\d+`
	statePattern   = `(configuration\.json|downloads\.json|events\.jsonl)`
	servicePattern = `[A-Z2-7]{26}\.sock|service\.log`
)

// ownFolders lists the folders that a node makes in its state folder, inner ones first, with the names of its files
// there. The state folder may be one of the operator's, so nothing else is removed from it.
var ownFolders = []struct {
	name  string
	files *regexp.Regexp
}{
	{"sandboxes", wholeName(``)},
	{"snapshots", wholeName(`\.` + idPattern + `\.json` + tempPattern)},
	{"podman/hosts", wholeName(`cynode-` + idPattern)},
	{"podman", wholeName(servicePattern)},
	{"oci-runtime/podman", wholeName(servicePattern)},
	{"oci-runtime", wholeName(``)},
}

var (
	ownStateFiles = wholeName(statePattern + `|\.(` + statePattern + `|identity\.json|retired\.json)` + tempPattern)
	// lastNames are needed until the orchestrator has been told.
	lastNames = []string{uplink.IdentityName, "lock"}
)

func wholeName(pattern string) *regexp.Regexp { return regexp.MustCompile(`^(` + pattern + `)$`) }

// ownFiles returns the paths of the node's files in the state folder, except for lastNames and the marker.
func (r remains) ownFiles() []string {
	paths := filesMatching(r.Storage.StateDir, ownStateFiles)
	for _, folder := range ownFolders {
		if dir := r.inState(folder.name); r.isOwn(dir) {
			paths = append(paths, filesMatching(dir, folder.files)...)
		}
	}
	return paths
}

func filesMatching(dir string, names *regexp.Regexp) (paths []string) {
	entries, _ := os.ReadDir(dir) // a folder that cannot be read stays, and is reported
	for _, entry := range entries {
		if !entry.IsDir() && names.MatchString(entry.Name()) {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}
