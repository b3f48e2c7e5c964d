package orchestrator

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net"
	"net/url"
	"os"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
)

// addresses is where the orchestrator can be reached.
type addresses struct {
	// local is for this machine, public for nodes and agents, replica for other replicas.
	local, public, replica string
	previewDomain          string
	// hosts go into the certificate from the fleet's CA.
	hosts []string
}

func addressesOf(config Config, bound net.Addr) (a addresses) {
	host, _, _ := net.SplitHostPort(config.Listen)
	_, port, _ := net.SplitHostPort(bound.String())
	scheme := "http://"
	if config.servesTLS() {
		scheme = "https://"
	}
	local, outer := host, host
	a.hosts = append([]string{"localhost"}, config.TLS.Hosts...)
	if name, err := os.Hostname(); err == nil {
		a.hosts = append(a.hosts, name)
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		local, outer = "127.0.0.1", ""
		own, _ := net.InterfaceAddrs() // on failure, only loopback is used
		for _, address := range own {
			if network, ok := address.(*net.IPNet); ok {
				a.hosts = append(a.hosts, network.IP.String())
				if network.IP.IsGlobalUnicast() {
					outer = cmp.Or(outer, network.IP.String())
				}
			}
		}
	}
	a.local = scheme + net.JoinHostPort(local, port)
	direct := scheme + net.JoinHostPort(cmp.Or(outer, local), port)
	a.public, a.replica = cmp.Or(config.PublicURL, direct), cmp.Or(config.ReplicaURL, direct)
	for _, text := range []string{a.local, a.public} {
		if address, err := url.Parse(text); err == nil {
			a.hosts = append(a.hosts, address.Hostname())
		}
	}
	a.previewDomain = config.PreviewDomain
	if public, err := url.Parse(a.public); err == nil && pki.IsLoopback(public.Hostname()) {
		a.previewDomain = cmp.Or(a.previewDomain, "localhost")
	}
	if a.previewDomain != "" {
		a.hosts = append(a.hosts, "*."+a.previewDomain)
	}
	return a
}

// serverTLS serves the operator's certificate, if there is one. Clients that ask for pki.OrchestratorName, such
// as other replicas and nodes that joined by a token, get the certificate from the fleet's CA instead.
func serverTLS(config Config, identity *auth.Identity) (*tls.Config, error) {
	operators := &certificateFile{certPath: config.TLS.CertFile, keyPath: config.TLS.KeyFile}
	if operators.certPath != "" {
		if _, err := operators.load(); err != nil {
			return nil, fmt.Errorf("tls.cert_file: %w", err)
		}
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
		if operators.certPath == "" || hello.ServerName == pki.OrchestratorName {
			return identity.Certificate()
		}
		return operators.load()
	}}, nil
}

type certificateFile struct {
	certPath, keyPath string

	mu       sync.Mutex
	current  *tls.Certificate
	modified time.Time
}

// load rereads the certificate and key when the certificate file changes. If they do not match, as in the
// middle of a renewal, it keeps returning the old pair.
func (f *certificateFile) load() (*tls.Certificate, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	info, err := os.Stat(f.certPath)
	if err == nil && !info.ModTime().Equal(f.modified) {
		var pair tls.Certificate
		if pair, err = tls.LoadX509KeyPair(f.certPath, f.keyPath); err == nil {
			f.current, f.modified = &pair, info.ModTime()
		}
	}
	if f.current == nil {
		return nil, err
	}
	return f.current, nil
}
