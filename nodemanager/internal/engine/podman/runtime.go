package podman

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// hasHybridControllers reports whether controllers are split between cgroup v1 and v2.
func hasHybridControllers() bool {
	controllers, err := os.ReadFile("/sys/fs/cgroup/unified/cgroup.controllers")
	return err == nil && len(bytes.TrimSpace(controllers)) > 0
}

// flagsBeside returns the flags for another Podman service that shares the current service's storage. Before
// Podman 6 a request cannot choose its OCI runtime, so each runtime needs its own service. Sharing the storage
// lets every service see and manage all our containers.
func (p *podman) flagsBeside(ctx context.Context, system systemInfo) ([]string, error) {
	if p.own != nil {
		return nil, nil
	}
	if owner := p.peer(ctx); owner.Pid == 0 || int(owner.Uid) != os.Geteuid() {
		return nil, fmt.Errorf("%w: the Podman service is another user's or another container's", engine.ErrUnavailable)
	}
	return append(system.Store.flags(), "--cgroup-manager="+system.Host.CgroupManager), nil
}

// addRuntime starts a second service, which runs sandboxes with options.OCIRuntime. Sidecars and Ollama keep
// the default runtime.
func (p *podman) addRuntime(ctx context.Context, options Options, beside []string) (err error) {
	flags := append(slices.Clone(beside), "--runtime="+options.OCIRuntime)
	for _, flag := range rules.RuntimeFlags(options.OCIRuntime) {
		flags = append(flags, "--runtime-flag="+flag)
	}
	options.StateDir = filepath.Join(options.StateDir, "oci-runtime")
	if p.forRuntime, err = newAPIService(options, flags...); err != nil {
		return err
	}
	p.sandboxes = newClient(p.forRuntime.dial)
	return p.sandboxes.ping(ctx)
}

func (p *podman) switchToRunc(ctx context.Context, options Options, beside []string) error {
	flags := append(slices.Clone(beside), "--runtime=runc")
	if err := p.Close(); err != nil {
		return err
	}
	if err := p.useOwnService(options, flags...); err != nil {
		return err
	}
	if err := p.ping(ctx); err != nil {
		return fmt.Errorf("use runc instead: %w", err)
	}
	return nil
}

type storage struct {
	GraphDriverName    string
	GraphRoot, RunRoot string
	GraphOptions       map[string]storageOption
}

// flags returns the flags that make another Podman use this storage. Podman reads the driver and its other
// folders from the database in that storage.
func (s storage) flags() []string {
	flags := []string{"--root=" + s.GraphRoot, "--runroot=" + s.RunRoot}
	for name, value := range s.GraphOptions {
		if value != "" {
			flags = append(flags, "--storage-opt="+name+"="+string(value))
		}
	}
	return flags
}

// storageOption is a storage option's value. Podman reports it as a string or, if it names a program, as an object.
type storageOption string

func (o *storageOption) UnmarshalJSON(data []byte) error {
	var program struct{ Executable string }
	if json.Unmarshal(data, (*string)(o)) != nil && json.Unmarshal(data, &program) == nil {
		*o = storageOption(program.Executable)
	}
	return nil // any other shape repeats an option that is also there as a string
}
