package podman

import (
	"archive/tar"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

type podSpec struct {
	Name   string            `json:"name"`
	Labels map[string]string `json:"labels"`
	// The sandbox holds the network namespace, which saves starting an infra container.
	NoInfra bool `json:"no_infra"`
}

type step = func(context.Context) error

func (p *podman) CreatePod(ctx context.Context, spec engine.PodSpec) error {
	pod := podSpec{Name: spec.Name, Labels: rules.WithRole(spec.Labels, rules.RolePod), NoInfra: true}
	env, err := p.environmentOf(ctx, spec.Sandbox.Image.ID)
	if err != nil {
		return fmt.Errorf("create pod %s: %w", spec.Name, err)
	}
	steps := []step{func(ctx context.Context) error { return p.post(ctx, "/pods/create", pod) }}
	if needsHostsFile(spec) {
		hosts := engine.Mount{Source: p.hostsFile(spec.Name), Target: hostsPath, Relabel: true}
		spec.Sandbox.Mounts = append(slices.Clip(spec.Sandbox.Mounts), hosts)
		steps = append(steps, p.writeHostsFile(spec))
	}
	sandbox := p.host.sandbox(spec)
	sandbox.Env, sandbox.UnsetOtherEnv = env, true
	if p.forRuntime != nil {
		// Without this annotation, the OCI runtime looks for an infra container to join.
		sandbox.Annotations["io.kubernetes.cri-o.ContainerType"] = "sandbox"
	}
	steps = append(steps, p.sandboxes.create(sandbox))
	if spec.Sandbox.MustGiveWorkdir() && !spec.Sandbox.AllowRoot {
		steps = append(steps, p.giveFolder(sandbox.Name, sandbox.Workdir))
	}
	if spec.Sidecar == nil {
		steps = append(steps, p.sandboxes.start(sandbox.Name))
	} else {
		sidecar := p.host.sidecar(spec)
		steps = append(steps, rules.Together(p.sandboxes.start(sandbox.Name), p.create(sidecar)), p.start(sidecar.Name))
	}
	undo := func(ctx context.Context) error { return p.RemovePod(ctx, spec.Name) }
	if err := rules.Create(ctx, undo, steps...); err != nil {
		return fmt.Errorf("create pod %s: %w", spec.Name, rules.Explain(err))
	}
	return nil
}

func (h host) sandbox(pod engine.PodSpec) containerSpec {
	spec := pod.Sandbox
	c := h.container(rules.ContainerName(pod.Name, rules.RoleSandbox), spec.Image.ID, spec.Mounts, spec.Devices)
	c.Pod, c.Labels = pod.Name, rules.WithRole(pod.Labels, rules.RoleSandbox)
	c.User, c.Labels[rules.LabelUser] = spec.StartsAs(), rules.UserLabel(spec)
	c.Entrypoint, c.Resources = spec.Entrypoint, h.resources(spec.Limits)
	c.Workdir, c.CreateWorkdir = spec.Workdir, true
	c.ImageVolumes, c.StorageOptions = "ignore", rules.StorageOptions(h.info, spec.Limits)
	if options := rules.SharedMemoryOptions(spec); options != nil {
		shared := mount{Type: "tmpfs", Source: "shm", Destination: rules.SharedMemoryPath, Options: options}
		c.Mounts = append(c.Mounts, shared)
	}
	c.Hostname, c.Sysctls = pod.Hostname, rules.Sysctls(pod, h.lastGID)
	c.Mounts = append(c.Mounts, h.secretCovers(spec.Mounts)...)
	c.Network, c.NoHostsFile = namespace{Mode: "none"}, !pod.HostNetwork
	if pod.HostNetwork {
		c.Network = namespace{Mode: "host"}
	}
	if pod.HostNetwork && pod.Hostname != "" {
		c.ExtraHosts = []string{pod.Hostname + ":127.0.0.1"}
	}
	if spec.Privileged {
		c.Privileged, c.NoNewPrivileges = true, false
	} else {
		c.DropCapabilities, c.AddCapabilities = []string{"ALL"}, rules.Capabilities(spec)
		c.NoNewPrivileges = !spec.AllowRoot && !pod.SelfConfined
	}
	return c
}

func (h host) sidecar(pod engine.PodSpec) containerSpec {
	spec := pod.Sidecar
	c := h.container(rules.ContainerName(pod.Name, rules.RoleSidecar), spec.Image, spec.Mounts, nil)
	c.Pod, c.Labels = pod.Name, rules.WithRole(pod.Labels, rules.RoleSidecar)
	c.Entrypoint, c.Resources = spec.Entrypoint, h.resources(spec.Limits)
	c.User, c.ReadOnly, c.DropCapabilities = rules.SidecarUser, true, []string{"ALL"}
	c.NoNewPrivileges = !pod.SelfConfined
	c.Network = namespace{Mode: "container", Value: rules.ContainerName(pod.Name, rules.RoleSandbox)}
	if pod.HostNetwork {
		c.Network = namespace{Mode: "host"}
	}
	return c
}

func (c client) create(spec containerSpec) step {
	return func(ctx context.Context) error { return c.post(ctx, "/containers/create", spec) }
}

func (c client) start(name string) step {
	return func(ctx context.Context) error {
		return c.call(ctx, request{method: http.MethodPost, path: resource("containers", name) + "/start"}, nil)
	}
}

// giveFolder makes the container's user the owner of folder, by uploading an archive that contains the folder.
// With copyUIDGID, Podman gives unpacked files to that user.
func (p *podman) giveFolder(container, folder string) step {
	return func(ctx context.Context) error {
		archive := new(bytes.Buffer)
		w := tar.NewWriter(archive)
		if err := errors.Join(w.WriteHeader(rules.FolderHeader(folder, 0, 0)), w.Close()); err != nil {
			return err
		}
		return p.call(ctx, request{
			method: http.MethodPut, path: resource("containers", container) + "/archive",
			query: url.Values{"path": {"/"}, "copyUIDGID": {"true"}}, body: archive,
		}, nil)
	}
}

func (p *podman) RemovePod(ctx context.Context, name string) error {
	// A forced removal stops containers one by one, so kill them all at once first. An error here is ignored:
	// the removal then stops them or reports why it cannot.
	_ = p.call(ctx, request{method: http.MethodPost, path: resource("pods", name) + "/kill", query: url.Values{"signal": {"SIGKILL"}}}, nil)
	query := url.Values{"force": {"true"}, "timeout": {"0"}}
	err := p.call(ctx, request{method: http.MethodDelete, path: resource("pods", name), query: query}, nil)
	if err != nil && !errors.Is(err, engine.ErrNotFound) {
		return fmt.Errorf("remove pod %s: %w", name, err)
	}
	return p.removeHostsFile(name)
}

func (p *podman) RenameSandbox(ctx context.Context, pod, name string) error {
	path := resource("containers", rules.ContainerName(pod, rules.RoleSandbox)) + "/rename"
	return p.call(ctx, request{method: http.MethodPost, path: path, query: url.Values{"name": {name}}}, nil)
}

func (p *podman) ListPods(ctx context.Context, labels map[string]string) ([]engine.Pod, error) {
	var listed []struct {
		Name, Status string
		Labels       map[string]string
	}
	if err := p.get(ctx, "/pods/json", labelFilter(labels), &listed); err != nil {
		return nil, fmt.Errorf("list pods: %w", err)
	}
	var pods []engine.Pod
	for _, pod := range listed {
		if pod.Labels[engine.LabelRole] == rules.RolePod && rules.HasLabels(pod.Labels, labels) {
			pods = append(pods, engine.Pod{Name: pod.Name, Labels: pod.Labels, Running: pod.Status == "Running"})
		}
	}
	return pods, nil
}

func labelFilter(labels map[string]string) url.Values {
	terms := []string{engine.LabelRole + "=" + rules.RolePod}
	for key, value := range labels {
		terms = append(terms, key+"="+value)
	}
	filter, _ := json.Marshal(map[string][]string{"label": terms}) // strings always encode
	return url.Values{"filters": {string(filter)}}
}

func (p *podman) Logs(ctx context.Context, container string) (string, error) {
	body, err := p.open(ctx, request{
		method: http.MethodGet, path: resource("containers", container) + "/logs",
		query: url.Values{"stdout": {"true"}, "stderr": {"true"}, "tail": {rules.LogLines}},
	})
	if err != nil {
		return "", fmt.Errorf("read the log of %s: %w", container, err)
	}
	defer body.Close()
	return rules.ReadLog(body)
}
