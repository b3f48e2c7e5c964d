// Package paths says where CyNode keeps its files by default.
package paths

import (
	"cmp"
	"os"
	"path/filepath"
)

const system = "/var/lib/cynode"

// Data returns the default path for name: under /var/lib/cynode for root, else in the user's state folder.
func Data(name string) string {
	if os.Geteuid() == 0 {
		return filepath.Join(system, name)
	}
	// Without a home folder the path is relative, which any later error will show.
	home, _ := os.UserHomeDir()
	return filepath.Join(cmp.Or(os.Getenv("XDG_STATE_HOME"), filepath.Join(home, ".local", "state")), "cynode", name)
}
