package images

import (
	"path"
	"strings"

	"github.com/distribution/reference"

	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

// source is a place to pull an image from.
type source struct {
	engine.Pull
	credential specs.PullCredential
}

// sources lists where an image may come from, best first.
func sources(policy admission.Policy, name string) ([]source, error) {
	image, err := reference.ParseDockerRef(name)
	if err != nil {
		return nil, specs.Errorf(specs.CodeInvalidArgument, "%v", fleetconfig.CheckImage(name))
	}
	// Docker stores docker.io/HOST/NAME as HOST/NAME, so pulling the one would replace the other.
	if short, err := reference.ParseDockerRef(reference.FamiliarString(image)); err != nil || short.Name() != image.Name() {
		return nil, specs.Errorf(specs.CodeInvalidArgument, "image %s has a second registry's host after docker.io", name)
	}
	// Podman names locally built images localhost/...
	if reference.Domain(image) == "localhost" {
		return nil, nil
	}
	version := strings.TrimPrefix(image.String(), image.Name())
	var mirrors, home []source
	for _, registry := range policy.Pushed.SandboxRegistries {
		address := fleetconfig.RegistryURL(registry.RegistryURL)
		pull := source{credential: registry.PullCredential, Pull: engine.Pull{
			Ref:         image.String(),
			Username:    registry.PullUsername,
			Secret:      registry.PullToken,
			PlainHTTP:   address.Scheme == "http",
			CABundlePEM: registry.CABundlePEM,
		}}
		if address.Host == reference.Domain(image) {
			home = append(home, pull)
		} else if reference.Domain(image) == "docker.io" {
			pull.Ref = path.Join(address.Host, address.Path, reference.Path(image)) + version
			mirrors = append(mirrors, pull)
		}
	}
	if len(home) == 0 && policy.PublicDownloads() {
		home = []source{{Pull: engine.Pull{Ref: image.String()}}}
	}
	return append(mirrors, home...), nil
}
