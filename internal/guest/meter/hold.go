package meter

import (
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// holdRounds bounds how often Hold looks for processes that were forked in the meantime.
	holdRounds = 8
	// shellPatience bounds Hold's waits for shells to stop. It is short, since their jobs go on writing meanwhile.
	shellPatience, shellPause = 30 * time.Millisecond, 200 * time.Microsecond
)

// Hold stops every process but the guest, and returns them for Resume. It leaves out those that were stopped
// already. Parents usually go first, so a shell does not see its job stop.
func (s *Sandbox) Hold() []int { return s.hold(shellPatience) }

func (s *Sandbox) hold(patience time.Duration) (held []int) {
	giveUp := time.Now().Add(patience)
	for range holdRounds {
		running := slices.DeleteFunc(s.commandsIn("TtZX"), func(pid int) bool { return slices.Contains(held, pid) })
		if len(running) == 0 {
			break
		}
		for _, pid := range running {
			for time.Now().Before(giveUp) && s.shellMayNotice(pid, held) {
				time.Sleep(shellPause)
			}
			s.signal(pid, unix.SIGSTOP)
			held = append(held, pid)
		}
	}
	return held
}

// shellMayNotice reports whether a process is the job of a shell that has yet to act on its own signal. Such a shell
// first looks at its jobs, and would take a stopped one for a Ctrl-Z. A job has a process group of its own.
func (s *Sandbox) shellMayNotice(pid int, signalled []int) bool {
	job, ok := s.stat(pid)
	if !ok || !slices.Contains(signalled, job.Parent) {
		return false
	}
	shell, ok := s.stat(job.Parent)
	return ok && shell.State == 'R' && shell.Group != job.Group
}

// Resume lets the processes that Hold stopped go on.
func (s *Sandbox) Resume(held []int) {
	for _, pid := range slices.Backward(held) {
		s.signal(pid, unix.SIGCONT)
	}
}
