package server

import (
	"os"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// pinRounds bounds how often a move looks for threads that were started in the meantime.
const pinRounds = 4

// servePin moves every thread in the sandbox. The guest goes first, so that new commands inherit the new CPUs.
func (all *commands) servePin(c *call) error {
	all.killing.Lock()
	m := move{from: all.cpus}
	for _, cpu := range c.CPUs {
		m.to.Set(cpu)
	}
	for round, moved := 0, true; moved && round < pinRounds; round++ {
		moved = m.process(os.Getpid())
		for pid := range scanProcesses() {
			asOwnerOf(pid, func() { moved = m.process(pid) || moved })
		}
	}
	all.cpus = m.to
	all.killing.Unlock()
	return all.serveActivity(c)
}

// move is a change of the sandbox's CPUs. from is empty for the first.
type move struct{ from, to unix.CPUSet }

// process moves a process's threads, and reports whether any had to be.
func (m move) process(pid int) (moved bool) {
	threads, _ := os.ReadDir("/proc/" + strconv.Itoa(pid) + "/task") // it may have ended
	for _, thread := range threads {
		var had, has unix.CPUSet
		tid, err := strconv.Atoi(thread.Name())
		if err != nil || unix.SchedGetaffinity(tid, &had) != nil {
			continue
		}
		if wanted := m.of(had); wanted != had && unix.SchedSetaffinity(tid, &wanted) == nil {
			moved = moved || (unix.SchedGetaffinity(tid, &has) == nil && has != had)
		}
	}
	return moved
}

// of returns the CPUs for a thread that has these now. One that has chosen some of the sandbox's keeps as many, and
// one that has chosen more than the sandbox has is left alone.
func (m move) of(has unix.CPUSet) unix.CPUSet {
	switch {
	case m.from.Count() == 0 || has.Count() == m.from.Count():
		return m.to
	case has.Count() > m.from.Count():
		return has
	}
	wanted, gained := has, without(m.to, m.from)
	for i, lost := range without(m.from, m.to) {
		if has.IsSet(lost) && i < len(gained) {
			wanted.Clear(lost)
			wanted.Set(gained[i])
		}
	}
	return wanted
}

// without lists the CPUs that are in a set and not in another.
func without(set, other unix.CPUSet) (cpus []int) {
	for cpu, left := 0, set.Count(); left > 0; cpu++ {
		if set.IsSet(cpu) {
			if left--; !other.IsSet(cpu) {
				cpus = append(cpus, cpu)
			}
		}
	}
	return cpus
}

func (all *commands) serveLoad(c *call) error {
	all.killing.Lock()
	processes := scanProcesses()
	all.killing.Unlock()
	var reaped syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_CHILDREN, &reaped); err != nil {
		return err
	}
	load := wire.Load{CPUTime: time.Duration(reaped.Utime.Nano() + reaped.Stime.Nano()), Processes: len(processes)}
	for _, p := range processes {
		if load.CPUTime += p.inUser + p.inKernel; p.state == 'R' {
			load.Runnable++
		}
	}
	return c.Send(load)
}
