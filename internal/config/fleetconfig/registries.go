package fleetconfig

import (
	"fmt"
	"time"

	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/specs"
)

const maxBundleBytes = 32 << 10

func checkBundle(r *yamlconfig.Report, key, address, bundlePEM string) {
	key += ".ca_bundle_pem"
	switch {
	case bundlePEM == "":
	case RegistryURL(address).Scheme != "https":
		r.Addf(key, "needs an https:// address")
	case len(bundlePEM) > maxBundleBytes:
		r.Addf(key, "has %d bytes; the limit is %d", len(bundlePEM), maxBundleBytes)
	default:
		if _, err := pki.ParseBundle(bundlePEM); err != nil {
			r.Addf(key, "%v", err)
		}
	}
}

// CheckExpiry says that a credential's token has expired, or is nil. Validate does not check this, because a node
// must take the rest of a configuration that has outlived one token.
func CheckExpiry(credential specs.PullCredential) error {
	expiry := credential.PullTokenExpiresAt
	if credential.PullToken == "" || expiry.IsZero() || time.Now().Before(expiry) {
		return nil
	}
	return fmt.Errorf("pull_token expired at %s (pull_token_expires_at in the pushed configuration)",
		expiry.UTC().Format(time.RFC3339))
}
