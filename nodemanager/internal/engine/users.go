package engine

import (
	"cmp"
	"errors"
	"path"
	"slices"
	"strings"
)

// ErrUnknownUser means that the image does not define the sandbox's user or its group.
var ErrUnknownUser = errors.New("the image has no such user or group")

// Users says whom a sandbox runs as.
type Users struct {
	// User replaces the image's USER, and has the same form.
	User string `json:"user,omitempty"`
	// AllowRoot starts the first process as root, and lets setuid programs work. That process must switch to the
	// sandbox's user by itself.
	AllowRoot bool `json:"allow_root,omitempty"`
}

// IsRoot reports whether a USER is root.
func IsRoot(user string) bool {
	name, _, _ := strings.Cut(user, ":")
	return name == "root" || strings.TrimLeft(name, "0") == ""
}

// RunsAs returns the sandbox's user, which its snapshots record too.
func (s SandboxSpec) RunsAs() string { return cmp.Or(s.User, s.Image.User) }

// StartsAs returns the user of the sandbox's first process.
func (s SandboxSpec) StartsAs() string {
	if s.AllowRoot && !IsRoot(s.RunsAs()) {
		return "0"
	}
	return s.RunsAs()
}

// MustGiveWorkdir reports whether the sandbox's user has to be made the owner of the workdir. The image's own is
// left as it is for the image's user. One that all users share is left alone, and so is one inside a mount, which
// belongs to the host.
func (s SandboxSpec) MustGiveWorkdir() bool {
	workdir := path.Clean(s.Workdir)
	prepared := workdir == path.Clean(s.Image.Workdir) && s.RunsAs() == s.Image.User
	shared := slices.Contains([]string{".", "/", "/tmp", "/var/tmp"}, workdir)
	return !IsRoot(s.RunsAs()) && !prepared && !shared && !s.IsMounted(workdir)
}

// IsMounted reports whether a clean path lies in one of the sandbox's mounts.
func (s SandboxSpec) IsMounted(file string) bool {
	return slices.ContainsFunc(s.Mounts, func(mount Mount) bool {
		return strings.HasPrefix(file+"/", path.Clean(mount.Target)+"/")
	})
}
