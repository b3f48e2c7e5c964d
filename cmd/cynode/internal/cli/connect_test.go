package cli

import (
	"errors"
	"fmt"
	"net"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/connect"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestOnlyWhatTheWrongFleetWouldCauseNamesAnUnusedLogin(t *testing.T) {
	target := connect.Target{URL: "http://127.0.0.1:1", UnusedLogin: "https://work.test"}
	for _, err := range []error{specs.Errorf(specs.CodeUnauthorized, "no"), &net.OpError{Op: "dial", Err: errors.New("no")}} {
		expect.Contains(t, fmt.Sprint(explainUnusedLogin(err, target)), target.URL, target.UnusedLogin, "set CYNODE_URL")
		expect.Equal(t, "with no login", explainUnusedLogin(err, connect.Target{URL: target.URL}), err)
	}
	other := specs.Errorf(specs.CodeNotFound, "no")
	expect.Equal(t, "another error", explainUnusedLogin(other, target), other)
}
