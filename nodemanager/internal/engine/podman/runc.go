package podman

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// hasHybridControllers reports whether controllers are split between cgroup v1 and v2.
func hasHybridControllers() bool {
	controllers, err := os.ReadFile("/sys/fs/cgroup/unified/cgroup.controllers")
	return err == nil && len(bytes.TrimSpace(controllers)) > 0
}

// switchToRunc moves to a service of our own that uses runc, because before Podman 6 a request
// cannot choose its runtime. Podman's processes may share a storage, so the first service
// still sees and manages all that we create.
func (p *podman) switchToRunc(ctx context.Context, system systemInfo, options Options) error {
	flags := []string{"--runtime=runc"}
	if p.own == nil {
		if owner := p.peer(ctx); owner.Pid == 0 || int(owner.Uid) != os.Geteuid() {
			return fmt.Errorf(`%w: the Podman service is another user's or another container's; set runtime = "runc" in its containers.conf`, engine.ErrUnavailable)
		}
		flags = append(flags, "--cgroup-manager="+system.Host.CgroupManager)
		flags = append(flags, system.Store.flags()...)
	}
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
	GraphRoot, RunRoot string
	GraphOptions       map[string]storageOption
}

// flags opens the same storage. Podman finds its driver and other folders in the database there.
func (s storage) flags() []string {
	flags := []string{"--root=" + s.GraphRoot, "--runroot=" + s.RunRoot}
	for name, value := range s.GraphOptions {
		if value != "" {
			flags = append(flags, "--storage-opt="+name+"="+string(value))
		}
	}
	return flags
}

// storageOption is reported as a string or, for a program, as an object.
type storageOption string

func (o *storageOption) UnmarshalJSON(data []byte) error {
	var program struct{ Executable string }
	if json.Unmarshal(data, (*string)(o)) != nil && json.Unmarshal(data, &program) == nil {
		*o = storageOption(program.Executable)
	}
	return nil // any other shape repeats an option that is also there as a string
}
