package nodemanager

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/doctor"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
	"github.com/cynode-dev/cynode/nodemanager/internal/uplink"
	"github.com/cynode-dev/cynode/specs"
)

const (
	registrationCheck = "registration"
	nodeTrustFix      = "Join by a token from `cynode nodes add`, or correct orchestrator.tls: " +
		"ca_bundle_path holds the output of `cynode keys ca`, and pinned_sha256 is what `cynode keys` prints."
)

// checkMembership checks the way to the orchestrator, and whether that would let the node in. It changes nothing.
func checkMembership(ctx context.Context, config nodeconfig.Config) []Finding {
	if marker, found, _ := readRetirement(config); found { // an unreadable folder is reported below
		return []Finding{doctor.Refused(registrationCheck, marker.refusal(config).Error())}
	}
	visitor, err := uplink.NewVisitor(config)
	if err != nil {
		const fix = "Run this as the node's user, with the join token as `cynode nodes add` printed it."
		return []Finding{doctor.Failed("orchestrator", err, fix)}
	}
	findings := doctor.Link(ctx, config.Orchestrator.URL, visitor.Transport(), nodeTrustFix)
	if slices.ContainsFunc(findings, Finding.IsFault) {
		return findings
	}
	return append(findings, checkRegistration(ctx, visitor, config))
}

func checkRegistration(ctx context.Context, visitor uplink.Visitor, config nodeconfig.Config) Finding {
	id := config.Node.ID
	admission, err := visitor.Check(ctx, specs.CapabilityReport{
		Version:   specs.PayloadVersion,
		Node:      specs.NodeIdentity{NodeSlug: id, Labels: config.Node.Labels},
		WorkerAPI: specs.WorkerAPI{BaseURL: config.WorkerAPI.PublicBaseURL},
	})
	switch {
	case uplink.IsRefusal(err):
		finding := doctor.Refused(registrationCheck, specs.AsError(err).Message)
		if _, unreadSecret, found := strings.Cut(err.Error(), "\n"); found {
			finding.Detail += "\n" + unreadSecret
		}
		if _, err := os.Stat(filepath.Join(config.Storage.StateDir, uplink.IdentityName)); err != nil {
			finding.Detail += "\n" + config.Storage.StateDir + " holds no key yet. " +
				"If this node has joined and runs as another user, run doctor as that user."
		}
		return finding
	case specs.CodeOf(err) == specs.CodeNotFound:
		return doctor.Warned(registrationCheck, "the orchestrator runs an older release, which cannot check a node's "+
			"credentials", "Upgrade the orchestrator, or start the node and read its log.")
	case err != nil:
		return doctor.Failed(registrationCheck, errors.New(specs.AsError(err).Message), "Try again in a minute.")
	case admission.Known:
		return doctor.Fine(registrationCheck, "node "+id+" has joined")
	case admission.Removed:
		return doctor.Warned(registrationCheck,
			fmt.Sprintf("node %s was removed from the fleet, but can join again and will do so when it runs", id),
			"To end it for good, stop it and run `cynode node retire`.")
	}
	return doctor.Fine(registrationCheck, "node "+id+" can join")
}
