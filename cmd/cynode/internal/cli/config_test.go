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
