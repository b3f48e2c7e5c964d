package wire

import "time"

// OpCensus asks for a Census.
const OpCensus Op = "census"

// Census sums up a sandbox's processes.
type Census struct {
	// Processes leaves out the guest, and those that have ended.
	Processes int `json:"processes"`
	// CPU includes the time of the processes that have ended and been waited for.
	CPU time.Duration `json:"cpu"`
	// MemoryBytes is what the processes have mapped that no file backs. A page that several share counts once.
	// It is nil if it was not asked for, or if the kernel does not say.
	MemoryBytes *int64 `json:"memory_bytes,omitempty"`
}
