// Package images finds images in the engine and pulls missing ones, trying the fleet's registries first.
package images

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/admission"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

const (
	pullTimeout = time.Hour
	maxPulls    = 4
)

// Images pulls each image once, however many jobs wait for it.
type Images struct {
	engine engine.Images
	logger *slog.Logger
	// life is the context for pulls, which continue after the call that started them has ended.
	life   context.Context
	onPull func()
	pulls  singleflight.Group
	slots  chan struct{}
}

// New returns Images that call onPull after each new image.
func New(life context.Context, store engine.Images, logger *slog.Logger, onPull func()) *Images {
	return &Images{engine: store, logger: logger, life: life, onPull: onPull, slots: make(chan struct{}, maxPulls)}
}

// Found is an image in the engine.
type Found struct {
	engine.Image
	// Name is the image's name in the engine. It starts with a fleet registry's host if the image was pulled
	// from there.
	Name string
}

// Find returns an image that is present, or engine.ErrNotFound.
func (i *Images) Find(ctx context.Context, policy admission.Policy, name string) (Found, error) {
	pulls, err := sources(policy, name)
	if err != nil {
		return Found{}, err
	}
	image, err := i.engine.InspectImage(ctx, name)
	found := Found{image, name}
	for _, pull := range pulls {
		if errors.Is(err, engine.ErrNotFound) && pull.Ref != name {
			found.Name = pull.Ref
			found.Image, err = i.engine.InspectImage(ctx, pull.Ref)
		}
	}
	return found, err
}

// Ensure returns an image, pulling it if it is absent.
func (i *Images) Ensure(ctx context.Context, policy admission.Policy, name string) (Found, error) {
	found, err := i.Find(ctx, policy, name)
	if errors.Is(err, engine.ErrNotFound) {
		pulled := i.pulls.DoChan(name, func() (any, error) { return nil, i.pull(policy, name) })
		for waiting := time.Tick(5 * time.Second); ; {
			select {
			case <-waiting:
				if progress := callctx.Progress.From(ctx); progress != nil {
					progress("pulling " + name + "\n")
				}
				continue
			case <-ctx.Done():
				return found, ctx.Err()
			case result := <-pulled:
				if result.Err != nil && i.life.Err() != nil { // this code has the orchestrator send the create again
					return found, specs.Errorf(specs.CodeNodeUnavailable, "the node is stopping")
				}
				if result.Err != nil {
					return found, result.Err
				}
			}
			break
		}
		found, err = i.Find(ctx, policy, name)
	}
	if err != nil && specs.CodeOf(err) == specs.CodeInternal {
		err = specs.Errorf(specs.CodeRuntimeUnavailable, "inspect image %s: %v", name, err)
	}
	return found, err
}

func (i *Images) pull(policy admission.Policy, name string) error {
	pulls, _ := sources(policy, name) // Find has checked the name
	switch {
	case strings.HasPrefix(name, "localhost/"):
		return specs.Errorf(specs.CodeImageUnavailable, "image %s is not on this node, and a localhost/ name cannot be pulled", name)
	case len(pulls) == 0:
		return specs.Errorf(specs.CodeImageUnavailable, "image %s is not on this node, and policy.allow_public_downloads is false", name)
	}
	ctx, cancel := context.WithTimeout(i.life, pullTimeout)
	defer cancel()
	select {
	case i.slots <- struct{}{}:
		defer func() { <-i.slots }()
	case <-ctx.Done():
		return ctx.Err()
	}
	var failures []string
	for _, pull := range pulls {
		err := i.pullFrom(ctx, pull)
		if err == nil {
			i.onPull()
			return nil
		}
		failure := fmt.Sprintf("%.600v", err)
		if pull.Secret != "" {
			failure = strings.ReplaceAll(failure, pull.Secret, fleetconfig.Hidden)
		}
		i.logger.Warn("a pull failed", "image", pull.Ref, "error", failure)
		failures = append(failures, failure)
	}
	if !policy.PublicDownloads() {
		failures = append(failures, "policy.allow_public_downloads is false")
	}
	return specs.Errorf(specs.CodeImageUnavailable, "image %s cannot be had: %s", name, strings.Join(failures, "; "))
}

func (i *Images) pullFrom(ctx context.Context, from source) error {
	if err := fleetconfig.CheckExpiry(from.credential); err != nil {
		return fmt.Errorf("pull %s: %w", from.Ref, err)
	}
	i.logger.Info("pulling an image", "image", from.Ref)
	from.Progress = func(line string) { i.logger.Info(line, "image", from.Ref) }
	return i.engine.PullImage(ctx, from.Pull)
}
