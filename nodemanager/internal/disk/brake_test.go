package disk

import (
	"testing"
	"testing/synctest"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestAGuestBrakesInTheLowerHalfOfTheMarginUnlessThereIsNoFloor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The disk has 100 GiB, a margin of 2 GiB, and an inode for each 25 KiB.
		expect.Equal(t, "the zones", startDisk(t, 3000).open(Terms{}).Brake(), wire.Brake{
			DiskBytes: 100 << 30,
			Bytes:     wire.Zone{Floor: testFloorMB << 20, Top: (testFloorMB + 1024) << 20},
			Files:     wire.Zone{Floor: testFloorMB << 10 / 25, Top: (testFloorMB + 1024) << 10 / 25},
		})
	})
	floorless := NewWatch(Options{
		Stat:    func(string) (Space, error) { return Space{Bytes: 1 << 30, Files: 1 << 16}, nil },
		FloorMB: func() *int { return new(0) },
	})
	expect.Equal(t, "with no floor", floorless.Open(nil, Terms{}).Brake(), wire.Brake{DiskBytes: 1 << 30})
}
