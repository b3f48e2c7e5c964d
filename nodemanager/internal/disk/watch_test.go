package disk

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// fast is about a gigabyte a second.
const fast = mebibyte

func between(t *testing.T, what string, got, least, most int64) {
	t.Helper()
	if got < least || got > most {
		t.Errorf("%s: got %d, want %d to %d", what, got, least, most)
	}
}

func TestAWriterIsStoppedAtItsLimitAndFreedOnceItHasDeleted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startDisk(t, 50_000).open(Terms{LimitMB: 500})
		expect.Equal(t, "stopped", s.write(fast, time.Minute), true)
		between(t, "MiB written", s.usedMB(), 500, 510)
		expect.NoError(t, s.AdmitCommand(t.Context()))
		expect.Refused(t, s.BeginUpload(t.Context()).Admit(t.Context(), 1), specs.CodeResourceLimit, "disk_mb")
		s.deleteAll()
		expect.NoError(t, s.BeginUpload(t.Context()).Admit(t.Context(), 400<<20))
		expect.Equal(t, "restricted", s.isRestricted(), false)
	})
}

func TestAnUploadIsRefusedBeforeItBreaksTheLimitThoughItsBytesArriveLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startDisk(t, 50_000).open(Terms{LimitMB: 20})
		upload, admitted := s.BeginUpload(t.Context()), int64(0)
		for ; upload.Admit(t.Context(), mebibyte) == nil; admitted++ {
			if admitted >= 3 {
				s.write(mebibyte, time.Millisecond)
			}
		}
		expect.Equal(t, "MiB admitted", admitted, 20)
		expect.NoError(t, upload.End())
	})
}

func TestTheWatchsOwnChecksDoNotForgetWhatAnUploadHasInFlight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startDisk(t, 50_000).open(Terms{LimitMB: 3})
		upload, admitted := s.BeginUpload(t.Context()), int64(0)
		for ; admitted < 4 && upload.Admit(t.Context(), mebibyte) == nil; admitted++ {
			s.check(t.Context(), true) // the guest is slow, and has written nothing yet
		}
		expect.Equal(t, "MiB admitted", admitted, 3)
	})
}

func TestAFillerLeavesHalfOfTheMarginToTheOthers(t *testing.T) {
	for name, rate := range map[string]int64{"fast": fast, "slow": 32 << 10} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := startDisk(t, 3000)
				filler, other := d.open(Terms{}), d.open(Terms{})
				expect.Equal(t, "the other, at first", other.write(fast, 800*time.Millisecond), false)
				expect.Equal(t, "the filler", filler.write(rate, time.Hour), true)
				// The margin is 2048 MiB. How much of a write lay within it is only estimated.
				between(t, "MiB free", d.freeMB(), testFloorMB+950, testFloorMB+1024)
				expect.NoError(t, d.Shortage())
				// The other has written nearly as much as is left now, but did so while there was room.
				expect.Equal(t, "the other, afterwards", other.write(fast, 400*time.Millisecond), false)
				expect.Equal(t, "the filler stays restricted", filler.isRestricted(), true)
			})
		})
	}
}

func TestASandboxIsNotBlamedForWhatAnotherProgramTakes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := startDisk(t, 1000)
		s := d.open(Terms{})
		expect.Equal(t, "at first", s.write(fast, 300*time.Millisecond), false)
		time.Sleep(walkInterval + time.Second)
		d.setFreeMB(testFloorMB + 50)
		expect.Equal(t, "afterwards", s.write(1<<10, 2*time.Second), false)
	})
}

func TestWritesThatNoWalkFindsAreStoppedAboveTheFloor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := startDisk(t, 3000)
		hider, idle := d.open(Terms{}, func(s *fakeSandbox) { s.hides = true }), d.open(Terms{})
		expect.Equal(t, "stopped", hider.write(fast, time.Minute), true)
		between(t, "least MiB free", d.leastMB(), testFloorMB+100, 3000)
		expect.Equal(t, "the idle one is restricted", idle.isRestricted(), false)
	})
}

func TestASandboxThatKeepsTryingLosesItsCommandsUntilItHasDeleted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startDisk(t, 50_000).open(Terms{LimitMB: 100})
		for try := 0; s.AdmitCommand(t.Context()) == nil && try < 100; try++ {
			s.write(fast, time.Minute)
		}
		between(t, "MiB written", s.usedMB(), 100, 140)
		expect.Refused(t, s.AdmitCommand(t.Context()), specs.CodeResourceLimit, "delete_file")
		s.deleteAll()
		expect.NoError(t, s.AdmitCommand(t.Context()))
	})
}

func TestASandboxThatCannotBeStoppedIsDestroyed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := startDisk(t, 50_000).open(Terms{LimitMB: 100}, func(s *fakeSandbox) { s.ignores = true })
		expect.Equal(t, "destroyed", s.write(fast, time.Minute), true)
		between(t, "MiB written", s.usedMB(), 100, 150)
	})
}

func TestAnAdoptedSandboxIsJudgedByWhatItHoldsNow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := startDisk(t, 500)
		holding := func(s *fakeSandbox) { s.used.Bytes, s.restricted = 5000<<20, true }
		over, within := d.open(Terms{Adopted: true, LimitMB: 100}, holding), d.open(Terms{Adopted: true}, holding)
		time.Sleep(time.Second)
		expect.Equal(t, "over its limit", over.isRestricted(), true)
		expect.Equal(t, "its commands were killed", locked(d, func() bool { return over.killed }), false)
		expect.Equal(t, "within its limits", within.isRestricted(), false)
	})
}

func TestAnIdleSandboxIsNotWalked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := startDisk(t, 50_000)
		s := d.open(Terms{LimitMB: 100})
		time.Sleep(5 * time.Minute)
		expect.Equal(t, "walks", locked(d, func() int { return s.walks }), 0)
	})
}

func TestANodeUnderTheFloorIsShortUntilItHasRoomAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := startDisk(t, 1000)
		changesAt := func(freeMB int64) int {
			d.setFreeMB(freeMB)
			time.Sleep(3 * idlePause)
			return locked(d, func() int { return d.changes })
		}
		expect.Equal(t, "changes under the floor", changesAt(testFloorMB-1), 1)
		expect.Refused(t, d.Shortage(), specs.CodeNoCapacity, "min_free_disk_mb")
		expect.Equal(t, "changes just above it", changesAt(testFloorMB+1), 1)
		expect.Equal(t, "changes well above it", changesAt(testFloorMB+10), 2)
		expect.NoError(t, d.Shortage())

		locked(d, func() bool { d.space.FreeFiles = 100; return true })
		expect.Refused(t, d.Shortage(), specs.CodeNoCapacity, "min_free_disk_mb")
	})
}

func TestAPullIsCancelledAboveTheFloor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := startDisk(t, 3000)
		err := d.Spend(t.Context(), "", "the image", func(ctx context.Context, fits func(int64) error) error {
			expect.NoError(t, fits(2000<<20))
			expect.Refused(t, fits(2800<<20), specs.CodeResourceLimit, "the image")
			for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
				d.setFreeMB(d.freeMB() - 1)
			}
			return ctx.Err()
		})
		expect.Refused(t, err, specs.CodeResourceLimit, "min_free_disk_mb")
		between(t, "least MiB free", d.leastMB(), testFloorMB+500, testFloorMB+512)
	})
}

func TestALongWalkHoldsAWriterOfSmallFilesBeforeItHasTakenItsShareOfInodes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const inodesAtTheFloor, roomForFiles = testFloorMB << 10 / 25, 10_000
		d := startDisk(t, 50_000)
		locked(d, func() bool { d.space.FreeFiles = inodesAtTheFloor + roomForFiles; return true })
		s := d.open(Terms{})
		s.check(t.Context(), true)
		heldAfter := locked(d, func() int64 { return s.asked.HoldAfter })
		expect.Equal(t, "files until the hold", heldAfter/wire.FileCost, roomForFiles/2)
	})
}
