package procstat

import (
	"math"
	"os"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestAProgramsNameCannotShiftTheFields(t *testing.T) {
	const line = "9 (a) Z 1 (b\n) S 7 8 6 0 -1 64 90 0 0 0 1 20 3 400 20 0 5 0 99 8192 2 18446744073709551615 0 0\n"
	got, ok := Parse([]byte(line))
	want := Stat{
		State:    'S',
		Parent:   7,
		Group:    8,
		Session:  6,
		Threads:  5,
		RSSLimit: math.MaxUint64,
		Started:  990 * time.Millisecond,
		InUser:   40 * time.Millisecond,
		InKernel: 4200 * time.Millisecond,
	}
	expect.Equal(t, "parsed", ok, true)
	expect.Equal(t, "the fields", got, want)
	for _, short := range []string{"", line[:40]} {
		_, ok := Parse([]byte(short))
		expect.Equal(t, "parsed "+short, ok, false)
	}
}

func TestTheKernelsOwnFileIsRead(t *testing.T) {
	got, _ := Parse(expect.Value(os.ReadFile("/proc/self/stat"))(t))
	expect.Equal(t, "the parent", got.Parent, os.Getppid())
}
