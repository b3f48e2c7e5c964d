// Package rules holds the behaviour that the Podman and Docker engines share.
package rules

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// The values of engine.LabelRole.
const (
	RolePod     = "pod"
	RoleSandbox = "sandbox"
	RoleSidecar = "sidecar"
)

const (
	// SidecarUser is the user "nobody", given by number because the sidecar's image has no /etc/passwd.
	SidecarUser = "65534:65534"
	// MaxLogFileBytes bounds the log that an engine stores for a container.
	MaxLogFileBytes = 4 << 20
	// CPUPeriod is the scheduling period in microseconds.
	CPUPeriod = 100_000

	minCPUQuota = 1000 // the kernel's minimum, in microseconds
	// createTimeout leaves room for the vfs storage driver, which copies the whole image.
	createTimeout  = 5 * time.Minute
	cleanupTimeout = time.Minute
)

// ErrNameTaken means that a pod or container of that name exists, and is not ours to remove.
var ErrNameTaken = errors.New("the name is taken")

// ContainerName names a pod's container.
func ContainerName(pod, role string) string { return pod + "-" + role }

// WithRole returns a copy of labels that names a role.
func WithRole(labels map[string]string, role string) map[string]string {
	all := make(map[string]string, len(labels)+1)
	maps.Copy(all, labels)
	all[engine.LabelRole] = role
	return all
}

// HasLabels reports whether labels holds all of want.
func HasLabels(labels, want map[string]string) bool {
	for key, value := range want {
		if got, ok := labels[key]; !ok || got != value {
			return false
		}
	}
	return true
}

// Capabilities returns the Linux capabilities that package managers, tar and compilers need as root. Other
// users get none, because Podman would make them ambient, which would give the user root's powers.
func Capabilities(spec engine.SandboxSpec) []string {
	if !engine.IsRoot(spec.StartsAs()) {
		return nil
	}
	return []string{"CHOWN", "DAC_OVERRIDE", "FOWNER", "FSETID", "KILL", "SETGID", "SETUID"}
}

// CPUQuota converts cores to microseconds in each CPUPeriod.
func CPUQuota(cores float64) int64 { return max(int64(cores*CPUPeriod), minCPUQuota) }

// Create runs steps in order, and calls undo if a step fails or ctx ends. A running step is not cancelled with
// ctx, because the engine would carry on and might finish the step after undo.
func Create(ctx context.Context, undo func(context.Context) error, steps ...func(context.Context) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	stepCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), createTimeout)
	defer cancel()
	for i, step := range steps {
		err := step(stepCtx)
		if i == 0 && errors.Is(err, ErrNameTaken) {
			return err
		}
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return errors.Join(err, cleanUp(ctx, undo))
		}
	}
	return nil
}

func cleanUp(ctx context.Context, undo func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanupTimeout)
	defer cancel()
	if err := undo(ctx); err != nil {
		return fmt.Errorf("clean up: %v", err)
	}
	return nil
}

// Together returns a step that runs a and b concurrently.
func Together(a, b func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		done := make(chan error, 1)
		go func() { done <- b(ctx) }()
		errA, errB := a(ctx), <-done
		if errA != nil {
			return errA
		}
		return errB
	}
}

// RuntimeFlags returns the flags that an OCI runtime needs. For gVisor, they let the guest dial the node's unix
// sockets, keep written files in the container's layer, where a snapshot finds them, and stop gVisor from
// looking for network interfaces to take over.
func RuntimeFlags(program string) []string {
	if program == "runsc" {
		return []string{"host-uds=open", "overlay2=none", "network=none"}
	}
	return nil
}
