// Package paths says where CyNode keeps its files by default.
package paths

import (
	"cmp"
	"os"
	"path/filepath"
)

const system = "/var/lib/cynode"

// Data returns the folder name: under /var/lib/cynode for root, else in the user's state folder.
func Data(name string) string {
	if os.Geteuid() == 0 {
		return filepath.Join(system, name)
	}
	home, _ := os.UserHomeDir() // without one the path is relative, and its use says so
	return filepath.Join(cmp.Or(os.Getenv("XDG_STATE_HOME"), filepath.Join(home, ".local", "state")), "cynode", name)
}
