//go:build field

package soak

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

// cleanUpTimeout covers a node's look for orphans and the pause before it tries a removal again.
const cleanUpTimeout = 100 * time.Second

var sandboxID = regexp.MustCompile(`sb-[0-9a-z]+`)

// holdings returns the ids of the sandboxes of which a node has a container, a pod or a state folder.
func (n *node) holdings(t *testing.T) (ids []string, ollamas int) {
	names := n.Engine.Containers(t, n.Label)
	for _, name := range append(names, n.stateFiles(t, "sandboxes")...) {
		if strings.Contains(name, "ollama") {
			ollamas++
		} else {
			ids = append(ids, cmp.Or(sandboxID.FindString(name), name))
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids), ollamas
}

func (n *node) stateFiles(t *testing.T, folder string) (names []string) {
	for _, entry := range expect.Value(os.ReadDir(filepath.Join(n.StateDir, folder)))(t) {
		names = append(names, entry.Name())
	}
	return names
}

func (n *node) imageNames(t *testing.T) []string {
	return strings.Fields(n.Engine.CLI(t, "images", "--all", "--format", "{{.Repository}}:{{.Tag}}@{{.ID}}"))
}

// awaitNone fails the test if find does not come up empty in time.
func (f *fleet) awaitNone(n *node, find func() []string) {
	var found []string
	if !testenv.Eventually(cleanUpTimeout, func() bool {
		if found = find(); len(found) > 0 {
			time.Sleep(retryPause)
		}
		return len(found) == 0 || f.t.Failed()
	}) {
		f.t.Errorf("after %s, node %s still has %s", cleanUpTimeout, n.ID, strings.Join(found, ", "))
	}
}

// awaitRemovals waits until nothing is left of the sandboxes that were destroyed a while ago. It does not
// wait for the latest, so that faults also fall within removals.
func (f *fleet) awaitRemovals(n *node) {
	var due []string
	n.mu.Lock()
	for id, at := range n.destroyed {
		if time.Since(at) > time.Second {
			due = append(due, id)
			delete(n.destroyed, id)
		}
	}
	n.mu.Unlock()
	f.awaitNone(n, func() (left []string) {
		ids, ollamas := n.holdings(f.t)
		if ollamas > 1 {
			f.t.Errorf("node %s has %d Ollamas", n.ID, ollamas)
		}
		for _, id := range ids {
			if slices.Contains(due, id) {
				left = append(left, "the pod or the folder of the destroyed "+id)
			}
		}
		return left
	})
}

// awaitNoLeftovers waits until each node holds only its Ollama and its warm pod. It restarts nothing.
func (f *fleet) awaitNoLeftovers(worker *owner) {
	reserved, failed := f.deleteSnapshots(worker)
	for _, n := range f.nodes {
		n.AwaitReport(f.t, "an empty node", func(report adminapi.Node) bool { return report.Sandboxes == 0 })
		f.awaitNone(n, func() (left []string) {
			ids, ollamas := n.holdings(f.t)
			if len(ids) != n.warmPods || (n.warmPods > 0 && !n.destroyed[ids[0]].IsZero()) {
				left = append(left, fmt.Sprintf("the pods or folders %v, with %d warm pods", ids, n.warmPods))
			}
			if n.engine == nil {
				return left
			}
			if ollamas != 1 {
				left = append(left, fmt.Sprint(ollamas, " Ollamas"))
			}
			for _, name := range n.imageNames(f.t) {
				if !slices.Contains(n.images, name) && !strings.Contains(name, "sidecar") && !namesAny(name, reserved) {
					left = append(left, "the image "+name)
				}
			}
			// A node keeps the record of a failed snapshot for a while, in case the engine still makes its image.
			for _, name := range n.stateFiles(f.t, "snapshots") {
				if !namesAny(name, reserved) && !namesAny(name, failed) {
					left = append(left, "the record "+name)
				}
			}
			return left
		})
	}
}

func namesAny(name string, ids []string) bool {
	return slices.ContainsFunc(ids, func(id string) bool { return strings.Contains(name, id) })
}

// deleteSnapshots deletes those that were made for a call whose answer was lost. reserved are the ones that
// an orchestrator could not finish recording, which are kept until their reservations expire.
func (f *fleet) deleteSnapshots(worker *owner) (reserved, failed []string) {
	api := worker.clients[0].Service()
	for _, record := range f.replicas[0].Audit(f.t, adminapi.AuditQuery{Action: operations.Snapshot.Tool}) {
		if record.Outcome != "ok" {
			failed = append(failed, record.Detail)
		}
		if !worker.unanswered[record.RequestID] {
			continue
		}
		if _, err := api.DeleteSnapshot(f.t.Context(), specs.SnapshotName{SnapshotID: record.Detail}); err != nil {
			expect.Refused(f.t, err, specs.CodeNotFound)
			reserved = append(reserved, record.Detail)
		}
	}
	return reserved, failed
}
