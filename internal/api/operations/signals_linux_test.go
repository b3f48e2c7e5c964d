package operations

import (
	"strconv"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestSignalsHaveTheNamesAndNumbersOfLinux(t *testing.T) {
	for number := -1; number <= 65; number++ {
		name := unix.SignalName(syscall.Signal(number))
		if _, err := ParseSignal(strconv.Itoa(number)); (err == nil) != (name != "") {
			t.Errorf("signal %d, which Linux calls %q: %v", number, name, err)
		}
		if signal, err := ParseSignal(name); name != "" && int(signal) != number {
			t.Errorf("%s is %d, not %d: %v", name, signal, number, err)
		}
	}
}
