package sandboxes

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/ids"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/specs"
)

func TestANodeServesEveryOperation(t *testing.T) {
	for _, op := range operations.All() {
		if !op.ServedBy(new(Manager)) {
			t.Errorf("Manager lacks a method of the interface that %s belongs to", op.Name)
		}
	}
}

func TestARepeatedCreateJoinsTheOneThatWasCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, resource := startNode(t), ids.New("sb")
		n.engine.Inject("CreatePod", faults.Delay(30*time.Second))
		impatient, cancel := context.WithTimeout(n.leased(resource, 1), time.Second)
		defer cancel()
		_, err := n.Create(impatient, specs.CreateRequest{TaskID: "task", JobID: "job"})
		expect.Equal(t, "the first call", err, context.DeadlineExceeded)
		expect.Equal(t, "state", expect.Value(n.tryCreate(resource, specs.CreateRequest{}))(t).State, specs.StateRunning)
		expect.Equal(t, "pods made", n.engine.Calls("CreatePod"), 1)
	})
}

func TestAFailedCreateGivesBackItsCapacity(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t, func(c *nodeconfig.Config) { c.Sandbox.MaxConcurrency = 1 })
		n.engine.Inject("CreatePod", faults.Times(1, faults.Fail(errors.New("no space left"))))
		expect.Refused(t, expect.ErrOf(n.tryCreate(ids.New("sb"), specs.CreateRequest{})), specs.CodeRuntimeUnavailable, "no space left")
		n.create(specs.CreateRequest{})
		expect.Refused(t, expect.ErrOf(n.tryCreate(ids.New("sb"), specs.CreateRequest{})), specs.CodeNoCapacity, "sandbox.max_concurrency")
	})
}

func TestASandboxDestroyedWhileItStartsLeavesNoPod(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, resource := startNode(t), ids.New("sb")
		n.engine.Inject("CreatePod", faults.Delay(30*time.Second))
		time.AfterFunc(time.Second, func() { n.GiveUp([]string{resource}) })
		expect.Refused(t, expect.ErrOf(n.tryCreate(resource, specs.CreateRequest{})), specs.CodeSandboxDestroyed)
		synctest.Wait()
		expect.Equal(t, "pods left", len(n.engine.PodNames()), 0)
	})
}

func TestAPrunedSidecarImageIsMadeAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t, func(c *nodeconfig.Config) { c.Inference.Mode = nodeconfig.ModeAllow })
		n.create(specs.CreateRequest{})
		expect.NoError(t, n.engine.RemoveImage(t.Context(), SidecarRepository+":test"))
		id := n.create(specs.CreateRequest{})
		expect.Equal(t, "images made", n.engine.Calls("ImportImage"), 2)
		expect.Equal(t, "the job's variable", n.engine.Pod(podName(id)).Env()["OLLAMA_HOST"], inferenceURL)
	})
}

func TestThePoolRefillsAndADeadWarmPodIsPassedOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t, func(c *nodeconfig.Config) { c.Sandbox.WarmPool.Size = new(1) })
		advance(time.Second)
		warm := n.engine.PodNames()
		first := n.create(specs.CreateRequest{Env: map[string]string{"JOB": "first"}})
		expect.Equal(t, "the job got the warm pod", slices.Contains(warm, podName(first)), true)
		expect.Equal(t, "the job's variable", n.engine.Pod(podName(first)).Env()["JOB"], "first")

		advance(time.Second)
		expect.Equal(t, "warm pods", n.Warm(), 1)
		dead := slices.DeleteFunc(n.engine.PodNames(), func(name string) bool { return name == podName(first) })[0]
		n.engine.Pod(dead).Stop()
		synctest.Wait()
		second := n.create(specs.CreateRequest{})
		expect.Equal(t, "state", n.stateAfter(time.Second, second), running)
		expect.Equal(t, "the dead pod remains", n.engine.Pod(dead) != nil, false)
	})
}

// The orchestrator tries another node after runtime_unavailable, but not after internal.
func TestACreateWhoseRecordCannotBeSavedMayGoElsewhere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, resource := startNode(t), ids.New("sb")
		expect.NoError(t, os.MkdirAll(filepath.Join(n.dir, resource, recordName, "in the way"), 0o700))
		expect.Refused(t, expect.ErrOf(n.tryCreate(resource, specs.CreateRequest{})), specs.CodeRuntimeUnavailable, recordName)
		synctest.Wait()
		expect.Equal(t, "pods left", len(n.engine.PodNames()), 0)
	})
}
