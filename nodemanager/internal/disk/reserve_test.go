package disk

import (
	"errors"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestARemovalGetsTheReserveOnlyWhileItLacksSpace(t *testing.T) {
	reserve := NewReserve(t.TempDir())
	expect.NoError(t, reserve.file.Restore(0))
	full, other := errors.New("write layers.json: no space left on device"), errors.New("the image is in use")
	results := []error{full, full, other}
	err := reserve.spendOn(func() (next error) {
		next, results = results[0], results[1:]
		return next
	})
	expect.Equal(t, "the error", err, other)
	expect.Equal(t, "bytes held", reserve.file.Held(), reserveBytes-2*reservePiece)

	expect.Equal(t, "the error", reserve.spendOn(func() error { return full }), full)
	expect.Equal(t, "bytes held", reserve.file.Held(), 0)
}
