package fleet

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

// Each refusal here is a cause, a semicolon and a fix. `cynode doctor` prints the two apart.
const newJoinToken = "get a new join token from `cynode nodes add`"

func idTaken(id string) error {
	return specs.Errorf(specs.CodeForbidden, "the id %s belongs to a node with another key; choose another node.id, "+
		"or if that node is gone or has lost its state folder, free the id with `cynode nodes rm %s`", id, id)
}

// entry is a registration whose credentials hold.
type entry struct {
	nodeapi.Admission
	report      specs.CapabilityReport
	joinTokenID string
	// taken says that another key has the id.
	taken bool
}

// Check says whether Register would succeed, and changes nothing.
func (f *Fleet) Check(
	ctx context.Context, req nodeapi.Registration, mayTry func(context.Context) error,
) (nodeapi.Admission, error) {
	entry, err := f.examine(ctx, req, mayTry)
	if err == nil && entry.taken {
		err = idTaken(entry.report.Node.NodeSlug)
	}
	return entry.Admission, err
}

func (f *Fleet) examine(
	ctx context.Context, req nodeapi.Registration, mayTry func(context.Context) error,
) (e entry, err error) {
	if e.report, err = f.readProof(req); err != nil {
		return e, err
	}
	id, key := e.report.Node.NodeSlug, token.Fingerprint(req.PublicKey)
	holder, err := f.Store.Standing(ctx, id)
	switch {
	case err != nil && !errors.Is(err, store.ErrNotFound):
		return e, auth.Unavailable(err)
	case holder.Key == key && holder.Revoked:
		return e, unauthorized("node %s was revoked; to let it join again, run `cynode nodes rm %s` and give it the PSK "+
			"or a new join token, or to clean its machine, stop it and run `cynode node retire` there", id, id)
	case holder.Key == key:
		e.Known = true
		return e, nil
	}
	e.taken = err == nil
	if err := mayTry(ctx); err != nil {
		return e, err
	}
	if e.Removed, err = f.Store.WasRemoved(ctx, id, key); err != nil {
		return e, auth.Unavailable(err)
	}
	if req.JoinToken != "" {
		e.joinTokenID, err = f.checkJoinToken(ctx, req.JoinToken, id)
	} else {
		err = f.checkPSK(req.PSK)
	}
	if e.Removed && specs.CodeOf(err) == specs.CodeUnauthorized {
		err = unauthorized("node %s was removed from the fleet, and %s, or to clean its machine, "+
			"stop it and run `cynode node retire` there", id, specs.AsError(err).Message)
	}
	return e, err
}

func (f *Fleet) checkJoinToken(ctx context.Context, secret, id string) (tokenID string, err error) {
	join, err := f.Tokens.Authenticate(ctx, secret, adminapi.RoleJoin)
	switch {
	case err == nil && join.Name != AnyNode && join.Name != id:
		err = unauthorized("the join token is for the node id %s, not %s; set that node.id, or %s",
			join.Name, id, newJoinToken)
	case specs.CodeOf(err) != specs.CodeUnauthorized:
	case join.ID == "":
		err = unauthorized("this orchestrator does not know the join token; check orchestrator.url, or %s", newJoinToken)
	case join.UsedBy != "":
		err = unauthorized("the join token was used up by node %s at %s; %s",
			join.UsedBy, join.RevokedAt.UTC().Format(time.RFC3339), newJoinToken)
	case !join.RevokedAt.IsZero():
		err = unauthorized("the join token was revoked; %s", newJoinToken)
	default:
		err = unauthorized("the join token expired at %s; %s", join.ExpiresAt.UTC().Format(time.RFC3339), newJoinToken)
	}
	return join.ID, err
}

func (f *Fleet) checkPSK(given string) error {
	const pskFix = "give the node the orchestrator's PSK in CYNODE_REGISTER_PSK or orchestrator.registration_psk_file"
	psk, err := f.PSK()
	if err != nil {
		return errors.Join(specs.Errorf(specs.CodeInternal, "the orchestrator cannot read its PSK"), err)
	}
	want, got := sha256.Sum256([]byte(psk)), sha256.Sum256([]byte(given))
	switch {
	case psk == "":
		return unauthorized("the orchestrator has no PSK; join with a token from `cynode nodes add`")
	case given == "":
		return unauthorized("the node needs the PSK or a join token to join; %s, or %s", pskFix, newJoinToken)
	case subtle.ConstantTimeCompare(want[:], got[:]) != 1:
		return unauthorized("the PSK is wrong; %s", pskFix)
	}
	return nil
}
