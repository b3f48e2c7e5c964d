package docker

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moby/moby/api/types/system"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// checkRuntime checks that Docker's daemon.json defines the OCI runtime with the flags that we need. The API
// cannot add a runtime or its flags.
func checkRuntime(host system.Info, name string) error {
	if name == "" {
		return nil
	}
	runtime, known := host.Runtimes[name]
	if !known {
		return fmt.Errorf(`sandbox.oci_runtime: Docker has no runtime %q; add it to "runtimes" in daemon.json`, name)
	}
	for _, flag := range rules.RuntimeFlags(path.Base(runtime.Path)) {
		if !slices.ContainsFunc(runtime.Args, func(arg string) bool { return strings.TrimLeft(arg, "-") == flag }) {
			return fmt.Errorf(`sandbox.oci_runtime: add "--%s" to the runtimeArgs of %q in Docker's daemon.json`, flag, name)
		}
	}
	return nil
}
