package fleetconfig

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/pki"
)

func TestCABundles(t *testing.T) {
	withKey := expect.Value(pki.NewAuthority("test"))(t)
	ca := string(pki.PEM(expect.Value(pki.LoadAuthority(withKey))(t).Certificate.Raw))
	for _, format := range []string{
		"sandbox_registries: [{registry_url: %q, ca_bundle_pem: %q}]",
		"model_cache: {cache_url: %q, ca_bundle_pem: %q}",
	} {
		settings := expect.Value(Parse("file", fmt.Appendf(nil, format, "example.com", "# ours\n"+ca+ca)))(t)
		shown := yamlconfig.Format(Redact(settings))
		expect.Equal(t, "shown and pushed again", fmt.Sprint(expect.Value(Parse("file", []byte(shown)))(t)), fmt.Sprint(settings))
		for _, bad := range [][3]string{
			{"http://example.com", ca, "https://"},
			{"example.com", "/etc/ssl/ca.pem", "not a file's name"},
			{"example.com", string(withKey), "PRIVATE KEY"},
			{"example.com", string(pki.PEM([]byte("junk"))), "certificate 1"},
			{"example.com", ca + ca[:100], "cut short"},
			{"example.com", strings.Repeat(ca, 200), "limit"},
		} {
			_, err := Parse("file", fmt.Appendf(nil, format, bad[0], bad[1]))
			expect.Contains(t, fmt.Sprint(err), "ca_bundle_pem", bad[2])
		}
	}
}

func TestAnExpiredTokenIsAFinding(t *testing.T) {
	const format = "model_cache: {cache_url: example.com, pull_token: x, pull_token_expires_at: '%d-01-01T00:00:00Z'}"
	findings := func(year int) string {
		return strings.Join(Production(expect.Value(Parse("file", fmt.Appendf(nil, format, year)))(t)), "\n")
	}
	expect.Contains(t, findings(2001), "example.com", "expired at 2001")
	expect.Equal(t, "a token that is still valid", findings(9000), "")
}
