package server

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"
)

const isolatedVariable = "CYNODE_TEST_OWN_PID_NAMESPACE"

// The guest kills a command by a mark that is unique only in its sandbox, and the host's /proc shows the processes
// of every sandbox. So these tests run in a PID namespace of their own, or they would kill other tests' commands.
func TestMain(m *testing.M) {
	if os.Getenv(isolatedVariable) == "" {
		unshare, err := exec.LookPath("unshare")
		if err == nil {
			// The shell is process 1, so the tests get signals as any other program does.
			args := []string{"unshare", "--pid", "--kill-child", "--mount-proc", "sh", "-c", `"$@"; exit`, "sh"}
			err = syscall.Exec(unshare, append(args, os.Args...), append(os.Environ(), isolatedVariable+"=1"))
		}
		fmt.Fprintln(os.Stderr, "cannot start the tests in a PID namespace:", err)
		os.Exit(1)
	}
	_ = flag.Set("rapid.seed", "1") // the command line may override it
	os.Exit(m.Run())
}
