package nodemanager

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/inferenceproxy"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/telemetry/version"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/hostinfo"
	"github.com/cynode-dev/cynode/nodemanager/internal/sandboxes"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// surveyInterval is how often hardware, drivers, the engine and its images are looked at.
	surveyInterval = time.Minute
	maxImages      = 256
)

func (n *node) watchHost(ctx context.Context) {
	for n.survey.Sleep(ctx, surveyInterval) {
		before := n.Capabilities().Hash
		if err := n.inspectHost(ctx); err != nil && ctx.Err() == nil {
			n.logger.Warn("cannot inspect the host", "error", err)
		}
		if n.Capabilities().Hash != before {
			n.logger.Info("the node's capabilities changed")
			n.config.capabilitiesChanged.Store(true)
		}
		n.reporter.Changed()
	}
}

func (n *node) inspectHost(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	info, err := n.engine.Info(ctx)
	if err != nil {
		return err
	}
	report := hostinfo.This().Report(ctx, n.currentPolicy().Local, info)
	report.TLS.TrustMaterialStatus = n.uplink.TrustStatus()
	// A report that arrives proves this. The orchestrator shows it as false once reports stop arriving.
	report.Network.OrchestratorReachable = true
	report.Hash = hostinfo.Hash(report)
	n.capabilities.Store(&report)
	n.changePolicy(func(p *admission.Policy) {
		p.Host = admission.Host{
			CPUCores:   report.Compute.CPUCores,
			RAMMB:      int(report.Compute.RAMMB),
			UsableMB:   n.meter.Load().MemoryMB,
			Rootless:   info.Rootless,
			Unenforced: info.Unenforced,
			DiskQuota:  info.DiskQuota,
		}
	})
	names, err := n.engine.ListImages(ctx)
	slices.Sort(names)
	n.imageNames.Store(&names)
	return err
}

func (n *node) Capabilities() specs.CapabilityReport {
	report := *n.capabilities.Load()
	report.Inference.Running = n.ollama.Status().Running
	return report
}

func (n *node) Status() nodeapi.Status {
	policy, inference := n.currentPolicy(), n.ollama.Status()
	status := nodeapi.Status{
		Release:         version.Version,
		Capacity:        policy.Concurrency().Value,
		Inference:       inference.Running,
		InferenceError:  inference.Error,
		Models:          inference.Models,
		GPUFault:        nodeapi.GPUFault{Reason: inference.GPUFault.Reason, Fix: inference.GPUFault.Fix},
		InferenceLimits: inferenceLimits(policy, inference),
		Ceilings:        policy.Ceilings(),
		CanRetire:       true,
	}
	status.SetOperations(func(tool string) bool { return policy.AllowTool(tool) == nil })
	if err := policy.Refusal(); err != nil {
		status.Capacity, status.Refusal = 0, specs.AsError(err).Message
		return status
	}
	if err := n.shortage(); err != nil {
		status.Capacity, status.Refusal, status.Shortage = 0, specs.AsError(err).Message, true
	}
	status.DefaultImage, _ = policy.Image("")
	for _, name := range *n.imageNames.Load() {
		own := strings.HasPrefix(name, sandboxes.SidecarRepository+":") || name == policy.Pushed.InferenceBackend.Image
		if image, err := policy.Image(name); err == nil && !own && len(status.Images) < maxImages {
			status.Images = append(status.Images, image)
		}
	}
	return status
}

func (n *node) Ack() *specs.Acknowledgement { return n.config.ack.Load() }

func (n *node) Heard(reply nodeapi.HeartbeatReply) {
	n.heard.Do(func() { close(n.firstReply) })
	n.GiveUp(reply.Destroy)
	n.config.heardOf(reply.ConfigHead)
	if reply.Retire != nil {
		select {
		case n.retireOrders <- *reply.Retire:
		default: // the node already has the order
		}
	}
}

func (n *node) hasModel(model string) error {
	n.awaitOllama()
	status := n.ollama.Status()
	switch policy := n.currentPolicy(); {
	case !policy.Local.ServesInference():
		return specs.Errorf(specs.CodePolicyDenied, "inference is off (inference.mode or sandbox.mode in node.yaml)")
	case !policy.Inference():
		return specs.Errorf(specs.CodePolicyDenied, "inference is off (inference_backend.enabled in the pushed configuration)")
	case !status.Running:
		return specs.Errorf(specs.CodeRuntimeUnavailable, "Ollama is not running: %s", cmp.Or(status.Error, "it is starting"))
	case model != "" && !slices.ContainsFunc(status.Models, func(name string) bool { return fleetconfig.ModelKey(name) == fleetconfig.ModelKey(model) }):
		return specs.Errorf(specs.CodeNoCapacity, "node %s does not have the model %q", n.NodeID, model)
	}
	return nil
}

// awaitOllama holds up a request that arrives while a restarted node has yet to find its running Ollama.
func (n *node) awaitOllama() { awaitAny(context.Background(), n.ollamaSought, ollamaHeadStart) }

func (n *node) ollamaTarget() (*url.URL, error) {
	n.awaitOllama()
	return n.ollama.Target()
}

func (n *node) recordInference(usage inferenceproxy.Usage) {
	event := nodeapi.Event{
		Action:           nodeapi.ActionInference,
		SandboxID:        usage.Job.SandboxID,
		TaskID:           usage.Job.TaskID,
		Outcome:          adminapi.OutcomeOK,
		Model:            usage.Model,
		Detail:           strings.TrimSpace(usage.Route + " " + cmp.Or(usage.Error, usage.Warning)),
		PromptTokens:     usage.PromptTokens,
		CompletionTokens: usage.CompletionTokens,
		DurationMS:       usage.Duration.Milliseconds(),
	}
	if usage.Status == http.StatusForbidden {
		event.Outcome = string(specs.CodeForbidden)
	} else if usage.Status >= http.StatusBadRequest {
		event.Outcome = fmt.Sprint("http_", usage.Status)
	}
	if usage.Warning != "" {
		n.metrics.cutPrompts.Inc()
	}
	n.record(event)
}
