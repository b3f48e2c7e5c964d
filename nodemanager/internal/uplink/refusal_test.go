package uplink

import (
	"context"
	"log/slog"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/specs"
)

// logLines hands each line to the test.
type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func (l logLines) drain() (all string) {
	for len(l) > 0 {
		all += <-l
	}
	return all
}

func TestARefusalIsLoggedAsOneAndOnlyOnce(t *testing.T) {
	withUplink(t, func(t *testing.T, u *Uplink, o *fakeOrchestrator) {
		log := make(logLines, 1000)
		u.logger = slog.New(slog.NewTextHandler(log, nil))
		startReporting(t, u)
		revoked := faults.Fail(specs.Errorf(specs.CodeUnauthorized, "node was revoked; do this"))
		o.Inject("report", revoked)
		o.Inject("register", revoked)
		o.beatsAfter(10 * testInterval)
		logged := log.drain()
		expect.Contains(t, logged, "the orchestrator refuses this node", "node was revoked; do this")
		expect.Equal(t, "lines", strings.Count(logged, "\n"), 1)

		o.Inject("report", func(context.Context) error { return nil })
		o.beatsAfter(testInterval)
		expect.Contains(t, log.drain(), "the orchestrator answers again")
	})
}
