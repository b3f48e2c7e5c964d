package inferenceproxy

import (
	"runtime"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// A body's budget counts its bytes, so reading it must not take many times as much.
func TestReadingABodyTakesMemoryInProportion(t *testing.T) {
	const size = 90_000
	many := func(item string) string { return "[" + strings.Repeat(item+",", size/(len(item)+1)) + item + "]" }
	for name, c := range map[string]struct {
		body string
		read func(request object, body []byte)
	}{
		"strings under a long key": {
			`{"messages":[{"` + strings.Repeat("k", size/10) + `":` + many(`""`) + `}]}`,
			func(request object, _ []byte) { estimateTokens(request, onePrompt) },
		},
		"a keep_alive of many objects": {
			`{"keep_alive":` + many(`{"":0}`) + `}`,
			func(request object, body []byte) { unloadByChat.matches(request, body) },
		},
		"too many tools": {
			`{"tools":[` + strings.Repeat("0,", 10*size) + `0]}`,
			func(request object, _ []byte) { _ = leaveOutHostedTools(&request) },
		},
	} {
		body := []byte(c.body)
		request := expect.Value(parseObject(body, droppedFields...))(t)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		c.read(request, body)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; used > 10*uint64(len(body)) {
			t.Errorf("%s: %d bytes took %d", name, len(body), used)
		}
	}
}
