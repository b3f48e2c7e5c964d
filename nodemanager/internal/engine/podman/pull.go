package podman

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/distribution/reference"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

func (p *podman) PullImage(ctx context.Context, pull engine.Pull) error {
	ref, err := reference.ParseDockerRef(pull.Ref)
	needsRelay := hasBearerToken(pull) || pull.CABundlePEM != ""
	if err == nil && needsRelay {
		err = p.pullThroughRelay(ctx, ref, pull)
	} else if err == nil {
		pull.Ref = ref.String()
		_, err = p.pull(ctx, pull)
	}
	if err != nil {
		return fmt.Errorf("pull %s: %w", pull.Ref, err)
	}
	return nil
}

func hasBearerToken(pull engine.Pull) bool { return pull.Username == "" && pull.Secret != "" }

// pull pulls an image and returns its id. It supports a user name and password, but not a bearer token.
func (p *podman) pull(ctx context.Context, pull engine.Pull) (string, error) {
	r := request{method: http.MethodPost, path: "/images/pull", query: url.Values{"reference": {pull.Ref}}}
	if pull.PlainHTTP {
		r.query.Set("tlsVerify", "false")
	}
	if pull.Username != "" {
		// Strings always encode.
		auth, _ := json.Marshal(map[string]string{"username": pull.Username, "password": pull.Secret})
		r.header = http.Header{"X-Registry-Auth": {base64.URLEncoding.EncodeToString(auth)}}
	}
	body, err := p.open(ctx, r)
	if err != nil {
		return "", err
	}
	defer body.Close()
	progress := rules.Throttle(pull.Progress)
	reports := json.NewDecoder(io.LimitReader(body, maxReplyBytes))
	for {
		var report struct{ Stream, Error, ID string }
		switch err := reports.Decode(&report); {
		case err != nil:
			return "", unreachable(ctx, err)
		case strings.Contains(report.Error, "manifest unknown"), strings.Contains(report.Error, "name unknown"):
			return "", fmt.Errorf("%w: %s", engine.ErrNotFound, report.Error)
		case report.Error != "":
			return "", errors.New(report.Error)
		case report.ID != "":
			return report.ID, nil
		}
		progress(report.Stream)
	}
}
