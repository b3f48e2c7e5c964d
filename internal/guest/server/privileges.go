package server

import (
	"fmt"
	"syscall"

	"golang.org/x/sys/unix"
)

// ForbidNewPrivileges sets no_new_privs on every thread, and so on all that the guest will start.
//
// The engine could set it, but crun then stacks its own AppArmor profile on the container's, and the result denies
// every signal between the container's processes.
func ForbidNewPrivileges() error {
	_, _, errno := syscall.AllThreadsSyscall6(unix.SYS_PRCTL, unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0, 0)
	if errno != 0 {
		return fmt.Errorf("cannot forbid new privileges, so nothing is run: %w", errno)
	}
	return nil
}
