package admission

import (
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// rootRefusal says why a job may not have root, beginning with what it asked for, or is nil. A job that may choose
// any image can choose one that runs as root, so by default only a list of images forbids it.
func (p Policy) rootRefusal(asked string) error {
	const ownKey, fleetKey = "sandbox.security.allow_root", "policy.sandbox.allow_root"
	own, fleet := p.Local.Sandbox, p.Pushed.Policy.Sandbox
	switch {
	case !allowed(own.Security.AllowRoot):
		return denied("%s is not allowed (%s)", asked, local(ownKey))
	case !allowed(fleet.AllowRoot):
		return denied("%s is not allowed (%s)", asked, pushed(fleetKey))
	case own.Security.AllowRoot != nil:
		return nil
	case own.AllowedImages != nil:
		return denied("%s is not allowed (%s, which is off by default beside sandbox.allowed_images)",
			asked, local(ownKey))
	case fleet.AllowedImages != nil && fleet.AllowRoot == nil:
		return denied("%s is not allowed (%s, which is off by default beside %s)",
			asked, local(ownKey), pushed("policy.sandbox.allowed_images"))
	}
	return nil
}

// Users completes what was granted, once the image's user is known. A root image may run as anyone, since root
// could switch by itself. In any other image, another user takes the same leave as allow_root, because it could be
// root under another name, or own files that the image's user must not touch. Asking for root implies allow_root.
func (p Policy) Users(granted engine.Users, imageUser string) (engine.Users, error) {
	if granted.User == "" || granted.User == imageUser || engine.IsRoot(imageUser) {
		return granted, nil
	}
	granted.AllowRoot = granted.AllowRoot || engine.IsRoot(granted.User)
	return granted, p.rootRefusal("a user other than the image's, " + imageUser + ",")
}

// RootByName says why the user of a fork must not turn out to have uid 0, or is nil if it may. The engine looks a
// name up in the snapshot's /etc/passwd, which some images let their user write.
func (p Policy) RootByName(imageUser string) error {
	if engine.IsRoot(imageUser) {
		return nil
	}
	return p.rootRefusal("a snapshot whose /etc/passwd gives its user uid 0")
}
