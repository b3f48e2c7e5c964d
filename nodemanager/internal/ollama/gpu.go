package ollama

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

const (
	maxReasonBytes = 600
	// logDelay is how long the engine may take to show a line that Ollama wrote before it answered.
	logDelay = 2 * time.Second

	imageFix = "Let the node pull that image, or push another inference_backend.variant, such as vulkan."
)

var (
	errFoundNoGPU = errors.New("Ollama started, but found no GPU that it can use") //nolint:staticcheck // a name
	// Ollama writes this line for each GPU that it will use, or else once for the CPU, before it first answers.
	computeLine = regexp.MustCompile(`msg="inference compute".* library=(\S+)`)
)

// Fallback is how Ollama runs if it cannot use the node's GPU.
type Fallback struct {
	// Image is used only if the GPU's image cannot be had, since every image can use the CPU.
	Image  string `json:"image"`
	Sizing Sizing `json:"sizing,omitzero"`
}

// GPUFault says why Ollama runs on the CPU. It is zero if Ollama runs as desired.
type GPUFault struct {
	Reason string `json:"reason"`
	Fix    string `json:"fix"`
	// NoImage says that the GPU's image could not be had.
	NoImage bool `json:"no_image,omitempty"`
}

// canFallBack reports whether d asks for an accelerator, and says what to do without it.
func (d Desired) canFallBack() bool {
	return d.Fallback.Image != "" && (d.expectsGPU() || len(d.Devices) > 0)
}

func (d Desired) expectsGPU() bool { return d.NVIDIA || (d.Variant != "" && d.Variant != "cpu") }

// ensureImages makes d's image present. If only that of its fallback can be had, it returns a fault.
func (s *Supervisor) ensureImages(ctx context.Context, d Desired) (GPUFault, error) {
	err := s.ensureImage(ctx, d.Image)
	if err == nil || !d.canFallBack() || d.Fallback.Image == d.Image || !mayBeTheGPUs(ctx, err) {
		return GPUFault{}, err
	}
	if otherErr := s.ensureImage(ctx, d.Fallback.Image); otherErr != nil {
		return GPUFault{}, errors.Join(err, otherErr)
	}
	return missingImage(err), nil
}

func missingImage(cause error) GPUFault {
	return GPUFault{Reason: reasonOf(cause), Fix: imageFix, NoImage: true}
}

// mayBeTheGPUs is false for a failure that certainly says nothing about the GPU.
func mayBeTheGPUs(ctx context.Context, err error) bool {
	_, local := errors.AsType[hostError](err)
	return ctx.Err() == nil && !local && !errors.Is(err, engine.ErrUnavailable) && !errors.Is(err, ErrImageRenamed)
}

// startOrFallBack starts d, on the CPU if there is a known fault or if one shows. A failure counts as the GPU's only
// if it repeats, and if the same container then starts without the GPU.
func (s *Supervisor) startOrFallBack(ctx context.Context, d Desired, known GPUFault) error {
	if !d.canFallBack() {
		return s.start(ctx, d, GPUFault{})
	}
	if known == (GPUFault{}) {
		err := s.start(ctx, d, known)
		certain := errors.Is(err, errFoundNoGPU) || errors.Is(err, errNoAnswer) // and the second is slow to repeat
		if err != nil && !certain && mayBeTheGPUs(ctx, err) {
			err = s.start(ctx, d, known)
		}
		if err == nil || !mayBeTheGPUs(ctx, err) {
			return err
		}
		known = s.faultOf(ctx, err)
	}
	if err := s.start(ctx, d, known); err != nil {
		return err
	}
	s.logFault(known)
	return nil
}

func (s *Supervisor) faultOf(ctx context.Context, cause error) GPUFault {
	fault := GPUFault{Reason: reasonOf(cause)}
	if !errors.Is(cause, errFoundNoGPU) {
		fault.Reason = "with the GPU, Ollama did not start: " + fault.Reason
	}
	if s.options.AdviseGPU != nil {
		fault.Fix = s.options.AdviseGPU(ctx)
	}
	return fault
}

func (s *Supervisor) logFault(fault GPUFault) {
	s.options.Logger.Warn("Ollama runs on the CPU", "reason", fault.Reason, "fix", fault.Fix)
}

// reasonOf puts an error on one short line. It keeps both ends, since engines and logs give the cause last.
func reasonOf(err error) string {
	line := strings.Join(strings.Fields(err.Error()), " ")
	if len(line) > maxReasonBytes {
		line = line[:maxReasonBytes/3] + " … " + line[len(line)-2*maxReasonBytes/3:]
	}
	return strings.ToValidUTF8(line, "")
}

// checkUsesGPU fails if the log of an Ollama that has just answered says that it has only the CPU. If the log does
// not say, the GPU gets the benefit of the doubt.
func (s *Supervisor) checkUsesGPU(ctx context.Context, container string) error {
	soon, cancel := context.WithTimeout(ctx, logDelay+probeTimeout)
	defer cancel()
	for giveUp := time.Now().Add(logDelay); ; {
		log, _ := s.options.Engine.Logs(soon, container) // tried again below
		if found := computeLine.FindStringSubmatch(log); found != nil {
			if found[1] == "cpu" {
				return errFoundNoGPU
			}
			return nil
		}
		if time.Now().After(giveUp) || !sleep(soon, startPoll) {
			return ctx.Err()
		}
	}
}

// FaultOf returns the fault with which a node's running Ollama was started. It is safe while that node runs.
func FaultOf(ctx context.Context, services engine.Services, nodeID string) (GPUFault, error) {
	service, err := services.InspectService(ctx, containerName(nodeID))
	if err != nil && !errors.Is(err, engine.ErrNotFound) {
		return GPUFault{}, fmt.Errorf("inspect Ollama's container: %w", err)
	}
	if found, _, ok := readLabels(service.Labels); ok && service.Running {
		return found.Fault, nil
	}
	return GPUFault{}, nil
}
