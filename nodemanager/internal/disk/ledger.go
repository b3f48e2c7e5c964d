package disk

import "github.com/cynode-dev/cynode/internal/guest/wire"

// grace is what any sandbox may add even to a disk that is under its floor, so that its commands still run.
const grace = mebibyte

// ledger says how much more one sandbox may write.
//
// Stopping a sandbox only at the floor would leave the node unable to take anyone's job. So within a margin above
// the floor, a sandbox may take half of the room, and the other half stays for the rest.
type ledger struct {
	// limit is the sandbox's disk_mb in bytes, or 0.
	limit int64
	used  wire.Usage
	// level is the disk's when used was measured.
	level level
	// taken is what the sandbox has added within the margin.
	taken amounts
	// unseen adds up the writes that shrank the disk but showed in no measurement.
	unseen int64
	// unwritten is the latest growth, if that was mostly not by writing but by empty files or fallocate.
	unwritten int64
}

// size grows whenever the sandbox takes more of the disk.
func (l *ledger) size() int64 { return l.used.Bytes + l.unseen }

// update enters a measurement. With forgive, the sandbox is not held to room that others have taken since the last.
func (l *ledger) update(used wire.Usage, now level, forgive bool) {
	added := amounts{used.Bytes - l.used.Bytes, (used.Files - l.used.Files) * now.bytesPerInode}
	if l.unwritten = 0; added[0] > 2*(used.Written+used.WrittenMeanwhile-l.used.Written) {
		l.unwritten = max(added[0], 0)
	}
	// A sandbox can write where no walk finds it: to a mount, or to a deleted file that it has only mapped. So when
	// the disk is nearly at its floor, whoever wrote is taken to have caused what the disk lost.
	if now.room[0] < now.margin/2 {
		suspected := min(used.Written-l.used.Written, l.level.room[0]-now.room[0])
		if suspected > max(added[0], 0)+grace {
			l.unseen += suspected - added[0]
			added[0] = suspected
		}
	}
	for i, room := range now.room {
		before, taken := l.level.room[i], float64(l.taken[i])
		leftByOthers := room + added[i]
		if forgive && before > 0 && leftByOthers < before {
			taken *= float64(max(leftByOthers, 0)) / float64(before)
		}
		// If the disk entered the margin meanwhile, the same part of the sandbox's writing is taken to lie within it.
		part := 1.0
		if before > now.margin && before > room {
			part = float64(now.margin-room) / float64(before-room)
		}
		if l.taken[i] = max(0, int64(taken+part*float64(added[i]))); room >= now.margin {
			l.taken[i] = 0
		}
	}
	l.used, l.level = used, now
}

// belowLimit is what is left of disk_mb. It is negative if the sandbox holds more.
func (l *ledger) belowLimit() int64 {
	switch {
	case l.limit == 0:
		return plenty
	case l.used.TooDeep:
		return -1
	}
	return l.limit - l.used.Bytes
}

// belowShare is what is left of the sandbox's half of the margin. It is negative if it has taken more.
func (l *ledger) belowShare() amounts {
	left := amounts{plenty, plenty}
	if l.level.floor == 0 {
		return left
	}
	for i, room := range l.level.room {
		shared := min(max(room, 0), l.level.margin)
		left[i] = max(room-l.level.margin, 0) + (shared-l.taken[i])/2
		if room < 2*grace {
			left[i] = max(left[i], grace-l.taken[i])
		}
	}
	return left
}

func (l *ledger) slack() int64 { return min(l.belowLimit(), l.belowShare().least()) }

// writable is how much the sandbox can write without using up its slack, even if it makes only the smallest files.
func (l *ledger) writable() int64 {
	if l.level.floor == 0 || l.level.bytesPerInode == 0 {
		return l.slack()
	}
	return min(l.slack(), l.belowShare()[1]/l.level.bytesPerInode*wire.FileCost)
}
