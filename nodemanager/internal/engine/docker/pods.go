package docker

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/client"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

// labelPod names the pod that a container belongs to. Container names cannot serve for this, because the
// sandbox container may be renamed.
const labelPod = "cynode.pod"

func labelsOf(pod engine.PodSpec, role string) map[string]string {
	labels := rules.WithRole(pod.Labels, role)
	labels[labelPod] = pod.Name
	return labels
}

func (d *docker) CreatePod(ctx context.Context, spec engine.PodSpec) error {
	sandbox := d.sandbox(spec)
	steps := []step{d.create(sandbox)}
	if mustPrepare(spec.Sandbox) {
		steps = append(steps, d.prepareForUser(sandbox.Name, spec.Sandbox))
	}
	if spec.Sidecar == nil {
		steps = append(steps, d.start(sandbox.Name))
	} else {
		sidecar := d.sidecar(spec)
		steps = append(steps, rules.Together(d.start(sandbox.Name), d.create(sidecar)), d.start(sidecar.Name))
	}
	err := rules.Create(ctx, d.removePod(spec.Name), steps...)
	return wrap(rules.Explain(err), "create pod "+spec.Name)
}

func (d *docker) sandbox(pod engine.PodSpec) client.ContainerCreateOptions {
	spec := pod.Sandbox
	c := d.container(rules.ContainerName(pod.Name, rules.RoleSandbox), spec.Image.ID, spec.Mounts, spec.Devices)
	d.limit(c.HostConfig, spec.Limits)
	c.HostConfig.StorageOpt = rules.StorageOptions(d.info, spec.Limits)
	c.Config.Labels = labelsOf(pod, rules.RoleSandbox)
	c.Config.User, c.Config.Labels[rules.LabelUser] = spec.StartsAs(), rules.UserLabel(spec)
	if options := rules.SharedMemoryOptions(spec); options != nil {
		c.HostConfig.Tmpfs = map[string]string{rules.SharedMemoryPath: strings.Join(options, ",")}
	}
	c.HostConfig.Sysctls = rules.Sysctls(pod, d.lastGID)
	if d.ipv6 && !pod.HostNetwork {
		// Docker before 26 lists ::1 as localhost in /etc/hosts, but turns that address off.
		c.HostConfig.Sysctls["net.ipv6.conf.lo.disable_ipv6"] = "0"
	}
	c.Config.Entrypoint, c.Config.WorkingDir, c.Config.Hostname = spec.Entrypoint, spec.Workdir, pod.Hostname
	if pod.Hostname != "" {
		c.HostConfig.ExtraHosts = []string{pod.Hostname + ":127.0.0.1"}
	}
	c.HostConfig.Runtime, c.HostConfig.NetworkMode = d.ociRuntime, "none"
	if pod.HostNetwork {
		c.HostConfig.NetworkMode = "host"
	} else {
		// Without these, Docker copies the host's name servers and search domains into /etc/resolv.conf.
		c.HostConfig.DNS = []netip.Addr{netip.MustParseAddr("127.0.0.1")}
		c.HostConfig.DNSSearch, c.HostConfig.DNSOptions = []string{"."}, []string{"ndots:1"}
	}
	if spec.Privileged || spec.AllowRoot || pod.SelfConfined {
		c.HostConfig.SecurityOpt = nil
	}
	if c.HostConfig.Privileged = spec.Privileged; !spec.Privileged {
		c.HostConfig.CapDrop, c.HostConfig.CapAdd = []string{"ALL"}, rules.Capabilities(spec)
	}
	return c
}

func (d *docker) sidecar(pod engine.PodSpec) client.ContainerCreateOptions {
	spec := pod.Sidecar
	c := d.container(rules.ContainerName(pod.Name, rules.RoleSidecar), spec.Image, spec.Mounts, nil)
	d.limit(c.HostConfig, spec.Limits)
	c.Config.Labels = labelsOf(pod, rules.RoleSidecar)
	c.Config.Entrypoint, c.Config.User = spec.Entrypoint, rules.SidecarUser
	c.HostConfig.ReadonlyRootfs, c.HostConfig.CapDrop = true, []string{"ALL"}
	if pod.SelfConfined {
		c.HostConfig.SecurityOpt = nil
	}
	c.HostConfig.NetworkMode = container.NetworkMode("container:" + rules.ContainerName(pod.Name, rules.RoleSandbox))
	if pod.HostNetwork {
		c.HostConfig.NetworkMode = "host"
	}
	return c
}

func (d *docker) RemovePod(ctx context.Context, name string) error {
	return wrap(d.removePod(name)(ctx), "remove pod "+name)
}

func (d *docker) removePod(name string) step {
	return func(ctx context.Context) error {
		listed, err := d.api.ContainerList(ctx, client.ContainerListOptions{All: true, Filters: client.Filters{}.Add("label", labelPod+"="+name)})
		if err != nil {
			return err
		}
		removeAll := func(context.Context) error { return nil }
		for _, c := range listed.Items {
			removeAll = rules.Together(removeAll, d.remove(c.ID))
		}
		return removeAll(ctx)
	}
}

func (d *docker) RenameSandbox(ctx context.Context, pod, name string) error {
	_, err := d.api.ContainerRename(ctx, rules.ContainerName(pod, rules.RoleSandbox), client.ContainerRenameOptions{NewName: name})
	return wrap(err, "rename the sandbox of "+pod)
}

func (d *docker) ListPods(ctx context.Context, labels map[string]string) ([]engine.Pod, error) {
	filters := client.Filters{}.Add("label", engine.LabelRole)
	for key, value := range labels {
		if key != engine.LabelRole {
			filters.Add("label", key+"="+value)
		}
	}
	listed, err := d.api.ContainerList(ctx, client.ContainerListOptions{All: true, Filters: filters})
	if err != nil {
		return nil, wrap(err, "list pods")
	}
	pods := map[string]engine.Pod{}
	stopped := map[string]bool{}
	for _, c := range listed.Items {
		name, role := c.Labels[labelPod], c.Labels[engine.LabelRole]
		podLabels := rules.WithRole(c.Labels, rules.RolePod)
		delete(podLabels, labelPod)
		delete(podLabels, rules.LabelUser)
		if name == "" || !rules.HasLabels(podLabels, labels) {
			continue
		}
		stopped[name] = stopped[name] || c.State != container.StateRunning
		pod, seen := pods[name]
		if !seen || role == rules.RoleSandbox {
			// A sidecar alone is not a running pod.
			pod = engine.Pod{Name: name, Labels: podLabels, Running: role == rules.RoleSandbox}
		}
		pod.Running = pod.Running && !stopped[name]
		pods[name] = pod
	}
	return slices.Collect(maps.Values(pods)), nil
}
