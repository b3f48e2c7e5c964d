package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
)

const (
	// stuckAfter is how long an online node may leave a push unanswered before that is reported.
	stuckAfter = time.Minute
	// maxFleetFindings keeps a fault that a large fleet shares from filling the screen.
	maxFleetFindings = 20
)

// Fleet checks the nodes as the orchestrator describes them. Only a fleet that can take no job is a fault.
func Fleet(nodes []adminapi.Node) []Finding {
	const check = "fleet"
	if len(nodes) == 0 {
		return []Finding{Warned(check, "the fleet has no node", "Run `cynode nodes add`, and the line that it prints.")}
	}
	var troubles []Finding
	taking := 0
	for _, node := range nodes {
		if node.State == adminapi.NodeOnline && node.Capacity > 0 {
			taking++
		}
		for _, trouble := range slices.Concat(Absence(node), Troubles(node)) {
			trouble.Detail = node.NodeID + ": " + trouble.Detail
			troubles = append(troubles, trouble)
		}
	}
	summary := Fine(check, fmt.Sprintf("nodes that take sandboxes: %d of %d", taking, len(nodes)))
	if taking == 0 {
		summary.Status, summary.Fix = Fault, "Mend a node as below, or join one with `cynode nodes add`."
	}
	if more := len(troubles) - maxFleetFindings; more > 0 {
		troubles = append(troubles[:maxFleetFindings],
			Warned(check, fmt.Sprintf("%d more warnings", more), "`cynode nodes` lists them."))
	}
	return append([]Finding{summary}, troubles...)
}

// Absence explains the state of a node that is not online.
func Absence(node adminapi.Node) []Finding {
	warn := func(detail, fix string) []Finding { return []Finding{Warned("node", detail, fix)} }
	id, lastSeen := node.NodeID, node.LastSeenAt.Local().Format(time.DateTime)
	orRetire := "If it is not coming back, run `cynode node retire` on its machine, or `cynode nodes rm " + id + "`."
	switch {
	case node.State == adminapi.NodeRevoked:
		return warn("revoked", "Stop it and run `cynode node retire` on its machine. "+
			"`cynode nodes rm "+id+"` then forgets it, and frees its id.")
	case node.Retiring:
		return warn("retiring", "`cynode nodes retire "+id+"` says how that stands.")
	case node.Stopped:
		return warn("offline: it was stopped, and last reported at "+lastSeen, "Start it again. "+orRetire)
	case node.State == adminapi.NodeOffline:
		return warn("offline: it has not reported since "+lastSeen, "Run `cynode doctor` on its machine. "+orRetire)
	case node.State == adminapi.NodeDraining:
		return warn("draining", "`cynode nodes undrain "+id+"` lets it take sandboxes again.")
	}
	return nil
}

// Troubles lists what a node says is wrong with it. The reports of one that is offline or revoked are out of date,
// so it has none.
func Troubles(node adminapi.Node) (found []Finding) {
	if node.State == adminapi.NodeOffline || node.State == adminapi.NodeRevoked {
		return nil
	}
	add := func(check, prefix, said, fix string) {
		if said != "" {
			found = append(found, Warned(check, prefix+said, fix))
		}
	}
	const lookThere = "Run `cynode doctor` on its machine, and read the node's log."
	add("node", "takes no jobs: ", node.Refusal, lookThere)
	add("inference", "", node.InferenceError, "Check inference_backend in `cynode config show`. "+lookThere)
	add("gpu", "Ollama runs on the CPU: ", node.GPUFault.Reason, cmp.Or(node.GPUFault.Fix, lookThere))
	for _, note := range node.InferenceLimits.Notes {
		add("inference", "", note, "Change the key that it names, if those limits are too low.")
	}
	config := node.Config
	add("config", "", config.Warning, "Do as it says, or push settings without those keys.")
	if config.Error != nil {
		add("config", fmt.Sprintf("configuration %s is %s: ", config.ConfigVersion, config.Status), config.Error.Message,
			"Push corrected settings, or run `cynode config rollback` with the push's --label or --node.")
	}
	// A version is a ULID, which holds the time of its push.
	version, err := ulid.Parse(config.ConfigVersion)
	pushedAt := ulid.Time(version.Time())
	if err == nil && !version.IsZero() && config.Status == adminapi.ConfigPending && time.Since(pushedAt) > stuckAfter {
		add("config", "has not answered configuration ", config.ConfigVersion+", pushed at "+
			pushedAt.Local().Format(time.DateTime), "It may be pulling Ollama's image. Read the node's log.")
	}
	return found
}
