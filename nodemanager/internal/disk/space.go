// Package disk keeps each sandbox within its disk_mb, and all of them from filling the node's disk.
//
// A Watch reads the disk's free space many times a second, which costs almost nothing. It measures a sandbox
// only when the disk has lost so much that the sandbox could be near a limit.
package disk

import (
	"math"
	"os"

	"golang.org/x/sys/unix"
)

const (
	mebibyte = 1 << 20
	// By default the floor is 1/floorShare of the disk, between the two bounds.
	floorShare                       = 20
	minDefaultFloor, maxDefaultFloor = 32 * mebibyte, 2048 * mebibyte
	// minMargin leaves time to stop a fast writer on a small disk.
	minMargin = 192 * mebibyte
	// plenty stands for no limit. Sums of it do not overflow.
	plenty = math.MaxInt64 / 8
)

// Space is a file system's size and what is left of it. Files is 0 where there is no limit on them.
type Space struct{ Bytes, FreeBytes, Files, FreeFiles int64 }

// Stat describes the file system that holds dir. What it keeps for root does not count as free.
func Stat(dir string) (Space, error) {
	var s unix.Statfs_t
	if err := unix.Statfs(dir, &s); err != nil {
		return Space{}, &os.PathError{Op: "statfs", Path: dir, Err: err}
	}
	return Space{
		Bytes:     int64(s.Blocks) * s.Frsize,
		FreeBytes: int64(s.Bavail) * s.Frsize,
		Files:     int64(min(s.Files, plenty)),
		FreeFiles: int64(min(s.Ffree, plenty)),
	}, nil
}

// DefaultFloor is the space that a node keeps free where min_free_disk_mb is not set.
func (s Space) DefaultFloor() int64 {
	return min(max(s.Bytes/floorShare, minDefaultFloor), maxDefaultFloor)
}

// amounts has a figure for each of the two things that a disk can run out of: blocks and inodes. Both are in
// bytes, with an inode standing for its share of the disk's size, so that one rule serves both.
type amounts [2]int64

func (a amounts) least() int64 { return min(a[0], a[1]) }

// level is how full a disk is.
type level struct {
	// room is what is free above the floor. It is negative under the floor.
	room amounts
	// Once the room is less than margin, sandboxes must share it.
	margin, floor, size       int64
	inodeFloor, bytesPerInode int64
}

func levelOf(s Space, floor int64) level {
	l := level{room: amounts{s.FreeBytes - floor, plenty}, margin: max(s.DefaultFloor(), minMargin), floor: floor, size: s.Bytes}
	if s.Files > 0 && s.Bytes >= s.Files {
		l.inodeFloor, l.bytesPerInode = min(floor, s.DefaultFloor()), s.Bytes/s.Files
		l.room[1] = s.FreeFiles*l.bytesPerInode - l.inodeFloor
	}
	if floor == 0 {
		l.margin = -plenty
	}
	return l
}

func (l level) underFloor() bool { return l.floor > 0 && l.room.least() <= 0 }

// spare is how much may be written before the floor is reached.
func (l level) spare() int64 {
	if l.floor == 0 {
		return plenty
	}
	return l.room.least()
}
