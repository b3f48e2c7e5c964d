package server

import (
	"fmt"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestAMoveKeepsAProgramsOwnChoiceOfCPUs(t *testing.T) {
	set := func(cpus ...int) (s unix.CPUSet) {
		for _, cpu := range cpus {
			s.Set(cpu)
		}
		return s
	}
	m := move{from: set(1, 2, 3), to: set(2, 70, 71)}
	for has, want := range map[unix.CPUSet]string{
		set(1, 2, 3):    "[2 70 71]",
		set(4, 5, 6):    "[2 70 71]", // it missed an earlier move
		set(2):          "[2]",
		set(3):          "[71]",
		set(1, 2):       "[2 70]",
		set(0, 1, 2, 3): "[0 1 2 3]",
	} {
		expect.Equal(t, fmt.Sprint(without(has, set())), fmt.Sprint(without(m.of(has), set())), want)
		expect.Equal(t, "after a second round", m.of(m.of(has)), m.of(has))
	}
}
