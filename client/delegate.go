package client

import (
	"context"
	"net/http"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
)

// delegate is a transport for an admin, whose token cannot call tools. It sends each request with an agent token
// that it gets for the admin's, and renews that halfway through its life.
type delegate struct {
	admin *rest.Client
	// turn is a lock that a caller can stop waiting for. It guards the fields below.
	turn    chan struct{}
	secret  string
	renewAt time.Time
}

func newDelegate(admin *rest.Client) *delegate {
	return &delegate{admin: admin, turn: make(chan struct{}, 1)}
}

func (d *delegate) RoundTrip(request *http.Request) (*http.Response, error) {
	ctx := request.Context()
	secret, err := d.token(ctx, "")
	if err != nil {
		if request.Body != nil {
			_ = request.Body.Close()
		}
		return nil, err
	}
	request = request.Clone(ctx)
	request.Header.Set("Authorization", "Bearer "+secret)
	response, err := d.admin.Transport.RoundTrip(request)
	if err == nil && response.StatusCode == http.StatusUnauthorized {
		// A restored database has lost the token. This call's body is spent, but the next call can succeed.
		_, _ = d.token(ctx, secret)
	}
	return response, err
}

// token returns an agent token other than refused.
func (d *delegate) token(ctx context.Context, refused string) (string, error) {
	select {
	case d.turn <- struct{}{}:
		defer func() { <-d.turn }()
	case <-ctx.Done():
		return "", ctx.Err()
	}
	if d.secret != refused && time.Now().Before(d.renewAt) {
		return d.secret, nil
	}
	d.renewAt = time.Time{}
	issued, err := adminapi.Delegate.Call(ctx, d.admin, adminapi.DelegationRequest{})
	if err != nil {
		return "", err
	}
	// Round(0) strips the monotonic clock reading, which does not advance while a laptop sleeps.
	d.secret, d.renewAt = issued.Secret, time.Now().Round(0).Add(issued.ExpiresAt.Sub(issued.CreatedAt)/2)
	return d.secret, nil
}
