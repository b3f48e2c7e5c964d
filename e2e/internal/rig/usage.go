package rig

import (
	"encoding/json"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// Usage returns the sandbox's usage once all its figures are there and condition holds.
func (b Box) Usage(t testing.TB, what string, condition func(specs.Usage) bool) (used specs.Usage) {
	t.Helper()
	defer func() { t.Logf("%s: %s", what, expect.Value(json.Marshal(used))(t)) }()
	Await(t, what, func() bool {
		used = expect.Value(b.API.Status(t.Context(), b.Ref()))(t).Usage
		whole := used.CPUSeconds != nil && used.MemoryMB != nil && used.DiskMB != nil && used.Processes != nil
		return whole && condition(used)
	})
	return used
}

// CheckUsage makes an idle sandbox write, fork, allocate and compute, and checks that each figure follows.
func (b Box) CheckUsage(t testing.TB) {
	t.Helper()
	idle := b.Usage(t, "an idle sandbox", func(u specs.Usage) bool { return *u.Processes == 0 && *u.DiskMB < 1 })
	grew := func(now, before *float64, least, most float64) bool {
		return *now-*before >= least && *now-*before <= most
	}

	b.Sh(t, "head -c 33554432 /dev/zero > big")
	b.Usage(t, "a file, whose cache is no memory", func(u specs.Usage) bool {
		return grew(u.DiskMB, idle.DiskMB, 31.9, 33) && grew(u.MemoryMB, idle.MemoryMB, -16, 16)
	})

	// dd keeps its buffer, since nobody reads the pipe.
	holder := b.Background(t, "rm big; dd if=/dev/zero bs=32M count=1 | sleep 600 & exec sleep 600")
	b.Usage(t, "three processes that hold 32 MiB", func(u specs.Usage) bool {
		return *u.Processes == 3 && grew(u.MemoryMB, idle.MemoryMB, 28, 64) && *u.DiskMB < 1
	})
	expect.Value(b.API.Kill(t.Context(), specs.KillRequest{SandboxID: b.SandboxID, ExecID: holder}))(t)
	before := b.Usage(t, "after their end", func(u specs.Usage) bool {
		return *u.Processes == 0 && grew(u.MemoryMB, idle.MemoryMB, -16, 24)
	})

	// The shell runs until its own account shows 20 ticks, however busy the machine is.
	b.Sh(t, "while read -r _ _ _ _ _ _ _ _ _ _ _ _ _ user system _ < /proc/$$/stat; [ $((user + system)) -lt 20 ]; do :; done")
	after := b.Usage(t, "0.2 s of CPU", func(u specs.Usage) bool { return *u.CPUSeconds >= *before.CPUSeconds+0.15 })
	if *after.CPUSeconds > *before.CPUSeconds+2 {
		t.Errorf("0.2 s of work took cpu_seconds from %g to %g", *before.CPUSeconds, *after.CPUSeconds)
	}
}
