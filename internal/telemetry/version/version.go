// Package version holds the release's name.
package version

// Version is set by the linker in release builds.
var Version = "dev"
