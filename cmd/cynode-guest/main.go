// Command cynode-guest runs inside pods, as a sandbox's first process or as its sidecar, and as the first process of
// Ollama's container. The node also runs it on the host, to measure sandboxes' files.
// It must link statically however it is built, so nothing it imports may import net or
// os/user.
package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/inferenceproxy/sidecar"
	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/guest/server"
	"github.com/cynode-dev/cynode/internal/guest/service"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

func main() {
	if slices.Equal(os.Args[1:], []string{"meter"}) {
		// If the node dies, the tasks under way must still end, and let go of their sandboxes.
		signal.Ignore(syscall.SIGPIPE)
		_ = meter.Serve(os.Stdin, os.Stdout) // it ends when the node closes the pipe
		return
	}
	// The guest spends the sandbox's memory and processes.
	runtime.GOMAXPROCS(1)
	debug.SetGCPercent(25)
	fmt.Fprintln(os.Stderr, "cynode-guest:", run(os.Args[1:]))
	os.Exit(1)
}

func run(args []string) error {
	usage := errors.New("a CyNode node of the same release runs this program inside containers, as: " +
		"[" + wire.NoNewPrivileges + "] sandbox|sidecar SOCKET_DIR ORPHAN_TIMEOUT [SIDECAR_SOCKET_DIR]")
	if len(args) > 0 && args[0] == wire.NoNewPrivileges {
		if err := server.ForbidNewPrivileges(); err != nil {
			return err
		}
		args = args[1:]
	}
	if len(args) > 0 && args[0] == "service" {
		code, err := service.Run(args[1:])
		if err == nil {
			os.Exit(code)
		}
		return err
	}
	if len(args) != 3 && len(args) != 4 {
		return usage
	}
	orphanTimeout, err := time.ParseDuration(args[2])
	if err != nil {
		return usage
	}
	switch args[0] {
	case "sandbox":
		failed := make(chan error)
		if len(args) == 4 {
			go func() { failed <- sidecar.Run(args[3], orphanTimeout) }()
		}
		go func() { failed <- server.Run(args[1], orphanTimeout) }()
		return <-failed
	case "sidecar":
		return sidecar.Run(args[1], orphanTimeout)
	}
	return usage
}
