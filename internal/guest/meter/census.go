package meter

import (
	"bytes"
	"strconv"

	"github.com/cynode-dev/cynode/internal/guest/procstat"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// Census sums up the sandbox's processes. Their memory is optional, because the kernel walks their pages for it.
func (s *Sandbox) Census(withMemory bool) (census wire.Census) {
	var memory int64
	measured := false
	// Parents come first, so a child that is waited for meanwhile is missed, and not counted twice.
	for _, pid := range s.pids() {
		stat, ok := procstat.Parse(readAt(s.proc, strconv.Itoa(pid)+"/stat"))
		if !ok {
			continue
		}
		census.CPU += stat.InUser + stat.InKernel
		if ended := stat.State == 'Z' && stat.Threads == 1; pid != 1 && !ended {
			census.Processes++
		}
		if withMemory {
			rollup := readAt(s.proc, strconv.Itoa(pid)+"/smaps_rollup")
			private, found := kibibytes(rollup, "Pss_Anon")
			shared, _ := kibibytes(rollup, "Pss_Shmem")
			memory, measured = memory+(private+shared)<<10, measured || found
		}
	}
	if measured {
		census.MemoryBytes = &memory
	}
	return census
}

// kibibytes reads a line such as "Pss_Anon:   12 kB".
func kibibytes(content []byte, key string) (int64, bool) {
	_, rest, _ := bytes.Cut(content, []byte("\n"+key+":"))
	digits, _, _ := bytes.Cut(rest, []byte("kB"))
	amount, err := strconv.ParseInt(string(bytes.TrimSpace(digits)), 10, 64)
	return amount, err == nil
}
