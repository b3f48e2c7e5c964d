package configs_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/orchestrator/internal/fakefleet"
	"github.com/cynode-dev/cynode/specs"
)

// history is a fleet whose pushes are told apart by their max_request_bytes.
type history struct {
	*fakefleet.Fleet
	t *testing.T
}

func newHistory(t *testing.T) history {
	h := history{fakefleet.New(t), t}
	h.AddNode("a")
	return h
}

func (h history) pushDocument(document string) string {
	revision := adminapi.Revision{Settings: expect.Value(fleetconfig.Parse("settings", []byte(document)))(h.t)}
	base := expect.Value(h.Configs.Current(h.t.Context(), adminapi.Target{}))(h.t).ConfigVersion
	return expect.Value(h.Configs.Push(h.t.Context(), revision, base))(h.t).ConfigVersion
}

func (h history) push(mark int) string {
	return h.pushDocument(fmt.Sprintf("constraints: {max_request_bytes: %d}", mark))
}

// answer has the node acknowledge a version, with a kind of failure or with none.
func (h history) answer(version, failure string) {
	ack := specs.Acknowledgement{Version: specs.PayloadVersion, ConfigVersion: version, Status: specs.AckApplied}
	if failure != "" {
		ack.Status, ack.Error = specs.AckRolledBack, &specs.AckError{Type: failure, Message: "it exited"}
	}
	node := expect.Value(h.Store.Standing(h.t.Context(), "a"))(h.t)
	expect.Value(h.Report(h.t.Context(), node, nodeapi.Heartbeat{Version: specs.PayloadVersion, Ack: &ack}))(h.t)
}

func (h history) rollsBackTo(mark int64, to string) adminapi.Revision {
	h.t.Helper()
	pushed := expect.Value(h.Configs.Rollback(h.t.Context(), adminapi.RollbackRequest{To: to}))(h.t)
	expect.Equal(h.t, "the settings rolled back to", pushed.Settings.Constraints.MaxRequestBytes, mark)
	return pushed
}

func (h history) cannotRollBack(words ...string) {
	h.t.Helper()
	_, err := h.Configs.Rollback(h.t.Context(), adminapi.RollbackRequest{})
	expect.Refused(h.t, err, specs.CodeNotFound, words...)
}

func TestEachRollbackGoesFurtherBack(t *testing.T) {
	h := newHistory(t)
	h.cannotRollBack("nothing has been pushed")
	h.push(10001)
	h.push(10002)
	h.push(10003)
	h.rollsBackTo(10002, "")
	h.push(10004)
	h.rollsBackTo(10002, "")
	h.rollsBackTo(10001, "")
	h.rollsBackTo(0, "")
	h.cannotRollBack("nothing earlier")
}

func TestARollbackSkipsFailedVersionsUnlessItNamesOne(t *testing.T) {
	h := newHistory(t)
	h.answer(h.push(10001), "restart_forbidden")
	broken := h.push(10002)
	h.answer(broken, "inference_backend")
	h.answer(h.push(10003), "")
	expect.Equal(t, "skipped", strings.Join(h.rollsBackTo(10001, "").Skipped, " "), broken)
	h.rollsBackTo(10002, broken)

	failure := func() adminapi.Failure { return expect.Value(h.Configs.Revision(t.Context(), broken))(t).Failure }
	want := adminapi.Failure{Nodes: 1, NodeID: "a", Status: specs.AckRolledBack, Message: "it exited"}
	expect.Equal(t, "its mark", failure(), want)
	h.answer(broken, "")
	expect.Equal(t, "once the node has applied it", failure(), adminapi.Failure{})
}

func TestANodeCanMarkOnlyTheVersionThatItWasGiven(t *testing.T) {
	h := newHistory(t)
	earlier := h.push(10001)
	h.push(10002)
	others := expect.Value(h.Configs.Push(t.Context(), adminapi.Revision{Target: adminapi.Target{Node: "b"}}, ""))(t)
	for _, version := range []string{earlier, others.ConfigVersion} {
		h.answer(version, "inference_backend")
		expect.Equal(t, "its mark", expect.Value(h.Configs.Revision(t.Context(), version))(t).Failure, adminapi.Failure{})
	}
}

func TestSkippingNeverEndsInNoSettings(t *testing.T) {
	h := newHistory(t)
	first := h.push(10001)
	h.answer(first, "inference_backend")
	h.push(10002)
	h.cannotRollBack("failed too", first)
}

func TestADiffShowsChangesAndNoSecret(t *testing.T) {
	h := newHistory(t)
	diff := func(req adminapi.DiffRequest) adminapi.Diff { return expect.Value(h.Configs.Diff(t.Context(), req))(t) }
	first := h.push(10001)
	expect.Contains(t, diff(adminapi.DiffRequest{}).Diff, "+  max_request_bytes: 10001")
	second := h.push(10002)
	h.pushDocument("model_cache: {cache_url: 'https://models.example.com', pull_token: secret-1}")
	expect.Contains(t, diff(adminapi.DiffRequest{To: second}).Diff, "-  max_request_bytes: 10001", "+  max_request_bytes: 10002")
	expect.Contains(t, diff(adminapi.DiffRequest{From: first}).Diff, "-  max_request_bytes: 10001", "pull_token: (hidden)")
	h.pushDocument("model_cache: {cache_url: 'https://models.example.com', pull_token: secret-2}")
	last := diff(adminapi.DiffRequest{})
	expect.Equal(t, "the diff", last.Diff, "")
	expect.Equal(t, "secrets differ", last.SecretsDiffer, true)
}
