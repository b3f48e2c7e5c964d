// Package subpath compares file paths by their text.
package subpath

import "path/filepath"

// Within reports whether path is folder or lies below it. It follows no link.
func Within(path, folder string) bool {
	rest, err := filepath.Rel(folder, path)
	return err == nil && filepath.IsLocal(rest)
}
