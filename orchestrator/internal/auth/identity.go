package auth

import (
	"crypto/tls"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/trust/pki"
)

// Identity is this orchestrator's certificate from the fleet's CA. It renews itself.
type Identity struct {
	Authority *pki.Authority
	Hosts     []string

	mu       sync.Mutex
	current  *tls.Certificate
	issuedAt time.Time
}

// Certificate returns the current certificate, issuing a new one once a third of its lifetime has passed.
func (i *Identity) Certificate() (*tls.Certificate, error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if time.Since(i.issuedAt) > pki.Lifetime/3 {
		issued, err := i.Authority.IssueOrchestrator(i.Hosts)
		if err != nil {
			return nil, err
		}
		// Round(0) strips the monotonic clock reading, which does not advance while the machine is suspended.
		i.current, i.issuedAt = issued, time.Now().Round(0)
	}
	return i.current, nil
}

// ClientConfig returns mutual TLS settings for calling a server that the fleet's CA certified as serverName.
func (i *Identity) ClientConfig(serverName string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13, RootCAs: i.Authority.Pool(), ServerName: serverName,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return i.Certificate() },
	}
}
