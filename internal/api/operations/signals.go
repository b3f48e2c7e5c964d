package operations

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// linuxSignals holds the names of signals 1 to 31. A sandbox is Linux, whatever system the caller is on.
var linuxSignals = strings.Fields(`HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT
	CHLD CONT STOP TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS`)

// ParseSignal reads a signal's name or number. The default is SIGKILL.
func ParseSignal(name string) (syscall.Signal, error) {
	number, err := strconv.Atoi(name)
	if err != nil {
		number = 1 + slices.Index(linuxSignals, strings.TrimPrefix(strings.ToUpper(cmp.Or(name, "KILL")), "SIG"))
	}
	if number < 1 || number > len(linuxSignals) {
		return 0, invalid("signal %.40q is unknown; use a name such as TERM, INT or KILL", name)
	}
	return syscall.Signal(number), nil
}
