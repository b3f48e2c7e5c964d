//go:build field

// Package agents runs other people's agent programs against CyNode, with a script in place of their model, and
// checks what that model receives.
package agents

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

// isolatedMark is set in the copy of this program that has its own network.
const isolatedMark = "AGENTS_TEST_ISOLATED"

// TestMain moves the tests, and all that they start, into a network that has only loopback, because the agent
// programs call their makers' servers. The engines stay within reach through their unix sockets.
func TestMain(m *testing.M) {
	if os.Getenv(isolatedMark) == "" {
		os.Exit(runIsolated())
	}
	if err := raiseLoopback(); err != nil {
		fmt.Fprintln(os.Stderr, "bring loopback up:", err)
		os.Exit(1)
	}
	m.Run()
}

func runIsolated() (exitCode int) {
	tests := exec.Command(os.Args[0], os.Args[1:]...)
	tests.Env, tests.Stdout, tests.Stderr = append(os.Environ(), isolatedMark+"=1"), os.Stdout, os.Stderr
	tests.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	err := tests.Run()
	if err == nil {
		return 0
	}
	if _, ran := errors.AsType[*exec.ExitError](err); !ran {
		fmt.Fprintln(os.Stderr, "make a network namespace, which needs root:", err)
	}
	return 1
}

func raiseLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}
