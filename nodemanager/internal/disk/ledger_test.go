package disk

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// Growth that was not written is blamed on whoever spent time in the kernel, which need not be the writer.
func TestWhatIsWrittenDuringAWalkCountsAsWritten(t *testing.T) {
	for name, c := range map[string]struct {
		used      wire.Usage
		unwritten int64
	}{
		"a fast writer": {wire.Usage{Written: mebibyte, WrittenMeanwhile: 49 * mebibyte, Bytes: 50 * mebibyte}, 0},
		"fallocate":     {wire.Usage{Written: mebibyte, Bytes: 50 * mebibyte}, 50 * mebibyte},
	} {
		var l ledger
		l.update(c.used, level{}, false)
		expect.Equal(t, name, l.unwritten, c.unwritten)
	}
}
