package guest

import (
	"net"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// repeating is a guest that sends one message for as long as the node listens.
func repeating(t *testing.T, message any) *Client {
	client := clientOf(func(conn net.Conn) {
		for out := wire.NewConn(conn); out.Send(message) == nil; {
		}
	})
	t.Cleanup(func() { client.Close(net.ErrClosed) })
	return client
}

func TestASearchKeepsNoMoreThanItsLimits(t *testing.T) {
	for _, match := range []specs.SearchMatch{
		{Line: 1},
		{Line: 1, Text: strings.Repeat("x", 100_000)},
		{Line: 1, After: make([]string, 3)},
		{Line: -1},
	} {
		_, err := repeating(t, wire.Found{SearchMatch: match}).Search(t.Context(), ".", "",
			wire.Search{ContextLines: 2})
		expect.Refused(t, err, specs.CodeRuntimeUnavailable, "more was found")
	}
}

func TestAnImpossibleOutcomeOfAnEditIsRefused(t *testing.T) {
	for _, outcome := range []wire.EditOutcome{
		{Replacements: -1},
		{NeedsRoom: 1 << 60},
		{Sample: make([]byte, wire.SampleBytes+1)},
		{Lines: make([]wire.Line, wire.MaxShownLines+1)},
		{Lines: []wire.Line{{Text: make([]byte, wire.MaxShownBytes+1)}}},
	} {
		_, err := repeating(t, outcome).Edit(t.Context(), "f", wire.Edit{})
		expect.Refused(t, err, specs.CodeRuntimeUnavailable, "impossible")
	}
}

func TestAnImpossiblePlaceInAFileIsRefused(t *testing.T) {
	stat := wire.Stat{Entry: wire.Entry{Type: specs.TypeFile}, Offset: -1}
	_, _, err := repeating(t, stat).Open(t.Context(), wire.Request{Limit: 1})
	expect.Refused(t, err, specs.CodeRuntimeUnavailable, "impossible")
}
