package routing

import (
	"context"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/orchestrator/internal/fleet"
)

const maxNamed = 20

const howToWork = `These tools run code in private Linux sandboxes.
For one short program, use run. For anything more: create a sandbox, pass its sandbox_id to exec and the file tools, and destroy it when done.
Each exec is a new shell in the workdir; files and background processes stay. A sandbox that is left idle expires.
To try several things from one state, take a snapshot and create sandboxes from it. To show a person a web server, use expose_port.
A sandbox has no network unless create asks for it and the operator allows it.
If create returns an inference_url, code in the sandbox can call local models there with Ollama's API, or OpenAI's under /v1.`

// Instructions tells a model how to work here, and what the fleet has.
func (r *Router) Instructions(ctx context.Context) string {
	text := howToWork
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
	for i := range traits {
		traits[i] = strings.TrimPrefix(traits[i], prefix)
	}
	return slices.DeleteFunc(traits, func(name string) bool { return name == "" })
}
