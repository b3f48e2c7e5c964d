package wire

import "time"

// FileCost is the least that a file or folder counts for, so that empty ones are not free.
const FileCost = 4096

// Measure asks how much disk a sandbox uses.
type Measure struct {
	// Since is when the sandbox started. Where the image's files cannot be told from the sandbox's in any
	// other way, those that changed before then are the image's.
	Since time.Time `json:"since,omitzero"`
	// Mounts are the host's folders that the job has. They are not counted. If Since is zero, they are unknown,
	// so only the root file system is counted.
	Mounts []HostMount `json:"mounts,omitempty"`
	// The files are walked only if Usage.Written has reached WalkAfter.
	WalkAfter int64 `json:"walk_after,omitempty"`
	// If Usage.Written reaches HoldAfter during a long walk, the sandbox's processes are stopped until it ends.
	HoldAfter int64 `json:"hold_after"`
}

// HostMount is a folder of the host in a sandbox. A job can move it, so from outside it is known by its inode.
type HostMount struct {
	Target string `json:"target"`
	Device uint64 `json:"device"`
	Inode  uint64 `json:"inode"`
}

// Usage is what a sandbox has on disk.
type Usage struct {
	// Written counts the bytes that its processes have ever written to any disk. It is quick to read, but
	// includes what was overwritten or deleted.
	Written int64 `json:"written"`
	// Walked says that the fields below are set.
	Walked bool  `json:"walked,omitempty"`
	Bytes  int64 `json:"bytes,omitempty"`
	Files  int64 `json:"files,omitempty"`
	// WrittenMeanwhile was written during the walk. Written leaves it out, and Bytes may include it.
	WrittenMeanwhile int64 `json:"written_meanwhile,omitempty"`
	// TooDeep says that some folders were nested too deeply to be counted.
	TooDeep bool `json:"too_deep,omitempty"`
	// Estimated says that Bytes is the engine's figure, which cannot be compared with a count.
	Estimated bool `json:"-"`
}

// Brake says how full the disk must be for a guest to slow its sandbox's writers.
type Brake struct {
	// DiskBytes is the size of the disk that is meant.
	DiskBytes int64 `json:"disk_bytes"`
	Bytes     Zone  `json:"bytes,omitzero"`
	Files     Zone  `json:"files,omitzero"`
}

// Zone is a range of a disk's free bytes or free inodes. The zero value is for none.
type Zone struct {
	Floor int64 `json:"floor"`
	Top   int64 `json:"top"`
}

// Culprits says which commands a DiskOrder ends.
type Culprits string

// The values of Culprits. The zero value is for none.
const (
	Writers     Culprits = "writers"
	AllCommands Culprits = "all"
)

// DiskOrder tells a guest that its sandbox holds too much on disk. The zero value says that it no longer does.
type DiskOrder struct {
	Stop Culprits `json:"stop,omitempty"`
	// Unwritten says that the sandbox grew by more than it wrote, as with empty files or fallocate.
	Unwritten bool `json:"unwritten,omitempty"`
	// Since is when the sandbox was last known to be within its limits. A writer that has ended since then gets
	// the status disk_full too.
	Since time.Time `json:"since,omitzero"`
	// MaxFileBytes bounds each file that the guest and later commands write.
	MaxFileBytes *uint64 `json:"max_file_bytes,omitempty"`
}
