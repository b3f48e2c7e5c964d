package server

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// sampleInterval is how often the guest notes what its processes have done, for as long as there are any.
	sampleInterval = 2 * time.Second
	// A command is a writer if it wrote at least 1/writerShare as much as the busiest one.
	writerShare = 8
	// noSession matches no process, so that only marks count.
	noSession = -1
	// fileTooLargeCode is a shell's exit code for a program that wrote past its limit on a file's size.
	fileTooLargeCode = 128 + int(syscall.SIGXFSZ)
)

// effort is what processes have done, with the children that they have waited for.
type effort struct {
	written  int64
	inKernel time.Duration
}

func effortOf(used syscall.Rusage) effort {
	const block = 512
	return effort{used.Oublock * block, time.Duration(used.Stime.Nano())}
}

// diskWatch knows which commands have been writing lately. The node decides when they have written too much.
type diskWatch struct {
	// samples holds the efforts by mark at the last two sampling times, the older first.
	samples  [2]map[uint64]effort
	sampling bool
	// restricted says that the node has limited the size of files.
	restricted bool
}

// efforts sums up the processes of each command, by its mark.
func (all *commands) efforts() map[uint64]effort {
	sums, processes := map[uint64]effort{}, all.marks.scan()
	for pid, p := range processes {
		mark := all.marks.ancestor(p, processes, noSession).mark
		sums[mark] = effort{sums[mark].written + writtenBy(pid), sums[mark].inKernel + p.inKernel}
	}
	return sums
}

func writtenBy(pid int) int64 {
	var counters []byte // those of a setuid program cannot be read, but its children's can
	asOwnerOf(pid, func() { counters, _ = os.ReadFile("/proc/" + strconv.Itoa(pid) + "/io") })
	return meter.WrittenBy(counters)
}

// keepSampling is called with the lock held, whenever a process has started.
func (all *commands) keepSampling() {
	if all.disk.sampling {
		return
	}
	all.disk.sampling = true
	time.AfterFunc(sampleInterval, func() {
		all.killing.Lock()
		sample := all.efforts()
		all.killing.Unlock()
		all.mu.Lock()
		defer all.mu.Unlock()
		all.disk.samples, all.disk.sampling = [2]map[uint64]effort{all.disk.samples[1], sample}, false
		if all.reapLocked() {
			all.keepSampling()
		}
	})
}

// culprits returns the marks of the commands that have done the writing lately. A command that has just
// ended may be one.
func (all *commands) culprits(living map[uint64]effort, order wire.DiskOrder) (marks []uint64) {
	ended := map[uint64]bool{}
	for _, cmd := range all.history {
		if mark := cmd.tree.mark; cmd.endedSince(order.Since) {
			ended[mark] = true
			living[mark] = effort{living[mark].written + cmd.effort.written, living[mark].inKernel + cmd.effort.inKernel}
		}
	}
	var most effort
	for mark, total := range living {
		before := all.disk.samples[0][mark]
		living[mark] = effort{total.written - before.written, total.inKernel - before.inKernel}
		most = effort{max(most.written, living[mark].written), max(most.inKernel, living[mark].inKernel)}
	}
	for mark, lately := range living {
		blamed := lately.written > 0 && lately.written*writerShare >= most.written
		if order.Unwritten { // then only the time spent in the kernel gives the culprit away
			blamed = lately.inKernel*2 >= most.inKernel && (lately.inKernel > 0 || ended[mark])
		}
		if blamed {
			marks = append(marks, mark)
		}
	}
	return marks
}

// serveDisk carries out a wire.DiskOrder.
func (all *commands) serveDisk(c *call) error {
	if err := all.limitFileSize(c.Disk.MaxFileBytes); err != nil {
		return err
	}
	if c.Disk.Stop != "" {
		if err := all.stopForDisk(c.Disk); err != nil { // the node then kills from outside
			return specs.Errorf(specs.CodePermissionDenied, "%v", err)
		}
	}
	return all.serveActivity(c)
}

func (all *commands) stopForDisk(order wire.DiskOrder) (refusal error) {
	all.killing.Lock()
	defer all.killing.Unlock()
	defer all.brake.Release() // the commands that are left need not wait
	living := all.efforts()
	all.mu.Lock()
	marks := all.culprits(living, order)
	var stopped []*command
	for _, cmd := range all.history {
		switch blamed := slices.Contains(marks, cmd.tree.mark); {
		case cmd.status == specs.StatusRunning && (blamed || order.Stop == wire.AllCommands):
			cmd.diskFull = true
			cmd.kills++
			stopped = append(stopped, cmd)
		case cmd.status == specs.StatusExited && blamed && cmd.endedSince(order.Since):
			cmd.endAsDiskFull()
		}
	}
	all.mu.Unlock()

	// What a daemon's command was may be forgotten, so processes are found by their mark alone.
	for mark := range living {
		if all.marks.isMark(mark) && (order.Stop == wire.AllCommands || slices.Contains(marks, mark)) {
			refusal = cmp.Or(refusal, tree{leader: noSession, mark: mark, marks: &all.marks}.signal(syscall.SIGKILL))
		}
	}
	refusals := make([]error, len(stopped))
	for i, cmd := range stopped {
		refusals[i] = cmd.tree.signal(syscall.SIGKILL)
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	for i, cmd := range stopped {
		all.noteFailedKill(cmd, refusals[i])
		cmd.kills--
		all.finish(cmd)
	}
	return cmp.Or(refusal, cmp.Or(refusals...))
}

func (cmd *command) endedSince(since time.Time) bool {
	return cmd.exit != nil && !cmd.startedAt.Add(cmd.duration).Before(since)
}

func (cmd *command) endAsDiskFull() {
	cmd.status = specs.StatusDiskFull
	if cmd.exitCode == 0 {
		cmd.exitCode = fileTooLargeCode
	}
}

// limitFileSize sets the limit that later commands inherit. With nil it lifts the limit, also for the commands that
// were started under it. It is the soft limit, since lifting a hard one needs a privilege.
func (all *commands) limitFileSize(maxBytes *uint64) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	var limit unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_FSIZE, &limit); err != nil || (maxBytes == nil && !all.disk.restricted) {
		return err
	}
	before := limit.Cur
	if limit.Cur, all.disk.restricted = limit.Max, maxBytes != nil; maxBytes != nil {
		limit.Cur = min(*maxBytes, limit.Max)
		return unix.Setrlimit(unix.RLIMIT_FSIZE, &limit)
	}
	for pid := range scanProcesses() {
		asOwnerOf(pid, func() {
			var its unix.Rlimit
			if unix.Prlimit(pid, unix.RLIMIT_FSIZE, nil, &its) == nil && its == (unix.Rlimit{Cur: before, Max: limit.Max}) {
				_ = unix.Prlimit(pid, unix.RLIMIT_FSIZE, &limit, nil) // it may have ended
			}
		})
	}
	return unix.Setrlimit(unix.RLIMIT_FSIZE, &limit)
}

// serveMeasure is for a node that cannot see the sandbox from outside.
func serveMeasure(c *call) error {
	own, err := meter.Own()
	if err != nil {
		return err
	}
	defer own.Close()
	ctx, cancel := context.WithTimeout(context.Background(), c.Timeout)
	defer cancel()
	var usage wire.Usage
	asRoot(func() { usage, err = own.Measure(ctx, c.Measure) })
	if err != nil {
		return err
	}
	return c.Send(usage)
}
