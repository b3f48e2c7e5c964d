package cli

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestCheckAcceptsWhatAnEmptyPushIsAdvisedToHold(t *testing.T) {
	_, _, err := checkFile("f", nil, "push", true)
	expect.Contains(t, fmt.Sprint(err), "write {}")
	_, warnings, err := checkFile("f", []byte("{}"), "", true)
	expect.NoError(t, err)
	expect.Contains(t, fmt.Sprint(warnings), "only for settings to push")
}

func TestAnEmptyTargetIsNotTheFleet(t *testing.T) {
	for _, args := range [][]string{{"push", "f", "--label", ""}, {"rollback", "--node", ""}} {
		root := newRoot()
		root.SetArgs(append([]string{"--state-dir", t.TempDir(), "config"}, args...))
		expect.Contains(t, fmt.Sprint(root.ExecuteContext(t.Context())), args[len(args)-2]+" is empty")
	}
}

func TestCheckGoesByTheNameOfAFileWhoseKeysDoNotTellItsKind(t *testing.T) {
	for _, test := range []struct{ path, content, want string }{
		{"fleet.yaml", "", "write {}"},
		{"nodes/gpu.yaml", "# policy:\n", "write {}"},
		{"fleet.yaml", "polcy: {}", "did you mean policy?"},
		{"orchestrator.yaml", "version: 1\nlistn: x", "did you mean listen?"},
		{"/etc/cynode/node.yaml", "", "orchestrator.url"},
		{"other.yaml", "version: 1", "orchestrator"},
	} {
		_, _, err := checkFile(test.path, []byte(test.content), "", false)
		expect.Contains(t, fmt.Sprint(err), test.want)
	}
}
