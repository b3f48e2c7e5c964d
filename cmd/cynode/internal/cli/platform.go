package cli

import "runtime"

// platform is an operating system, as runtime.GOOS names it. Code that differs between systems takes one as an
// argument where it can, so that all of it is tested on Linux.
type platform string

const (
	linux   platform = "linux"
	macOS   platform = "darwin"
	windows platform = "windows"
)

func thisPlatform() platform { return platform(runtime.GOOS) }

func (p platform) isWindows() bool { return p == windows }
