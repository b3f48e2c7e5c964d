package guest

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// futureRequest is a request of a later release.
type futureRequest struct {
	wire.Request
	Future bool `json:"future,omitempty"`
}

func TestOnlyWhatCameAfterTheFirstReleaseCountsAsNewer(t *testing.T) {
	released := wire.Request{Op: wire.OpExec, Argv: []string{"true"}, Size: specs.TerminalSize{Rows: 1}}
	expect.Equal(t, "released fields", fmt.Sprint(newerParts(wire.OpExec, futureRequest{released, false})), "[]")
	expect.Equal(t, "a newer field", fmt.Sprint(newerParts(wire.OpExec, futureRequest{released, true})), "[future]")
	released.Brake.DiskBytes = 1
	expect.Equal(t, "a field that may be ignored", fmt.Sprint(newerParts(wire.OpExec, released)), "[]")
	expect.Equal(t, "a newer operation", fmt.Sprint(newerParts("fly", released)), "[fly]")
}

func TestAGuestRefusesAStrictRequestWithAFieldThatItDoesNotKnow(t *testing.T) {
	receive := func(version int, future bool) error {
		sent := frames(func(conn *wire.Conn) { _ = conn.QueueMessage(futureRequest{wire.Request{Version: version}, future}) })
		return wire.NewConn(bytes.NewBuffer(sent)).ReceiveRequest(new(wire.Request))
	}
	expect.NoError(t, receive(wire.Version, false))
	expect.NoError(t, receive(wire.StrictVersion, false))
	expect.Refused(t, receive(wire.StrictVersion, true), specs.CodeUnsupported, "future")
	expect.Refused(t, receive(wire.StrictVersion+1, false), specs.CodeUnsupported, "protocol 3")
}

func TestAGuestIsBelievedToBeTooOldOnlyForANewerRequest(t *testing.T) {
	client := saying(frames(func(conn *wire.Conn) { _ = conn.Fail(specs.Errorf(specs.CodeUnsupported, "no")) }))
	defer client.Close(nil)
	expect.Refused(t, expect.ErrOf(client.Change(t.Context(), wire.Request{Op: "fly"})), specs.CodeUnsupported, "older release", "fly")
	expect.Refused(t, expect.ErrOf(client.Change(t.Context(), wire.Request{Op: wire.OpMove})), specs.CodeRuntimeUnavailable)
}
