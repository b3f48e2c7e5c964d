package routing

import (
	"context"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
)

// Each list has at most maxNamed names, in maxListBytes. The instructions are part of every prompt, and some clients
// cut them at 2 KiB.
const (
	maxNamed     = 20
	maxListBytes = 500
)

// Instructions tells a model how to work here, and what the fleet has.
func (r *Router) Instructions(ctx context.Context) string {
	text := operations.HowToWork
	for _, list := range [][2]string{{"Default image", fleet.DefaultPrefix}, {"Images at hand", fleet.ImagePrefix}, {"Models", fleet.ModelPrefix}} {
		if names := r.present(ctx, list[1]); len(names) > 0 {
			text += "\n" + list[0] + ": " + strings.Join(names, ", ")
		}
	}
	return text
}

// present lists some of the names that online nodes have under a trait's prefix.
func (r *Router) present(ctx context.Context, prefix string) []string {
	traits, _ := r.Store.Traits(ctx, prefix, maxNamed) // only a hint is lost
	var names []string
	room := maxListBytes
	for _, trait := range traits {
		if name := strings.TrimPrefix(trait, prefix); name != "" && len(name) <= room {
			names, room = append(names, name), room-len(name)-len(", ")
		}
	}
	return names
}
