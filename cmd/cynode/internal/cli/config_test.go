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
