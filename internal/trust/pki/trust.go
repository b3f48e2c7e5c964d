package pki

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
)

// IsLoopback reports whether a host name or address never leaves the machine.
func IsLoopback(host string) bool {
	host = strings.ToLower(host)
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}

// ClientConfig verifies the orchestrator at host: by the bundle and the pin where they
// are given, by the system's roots where neither is. The bundle is read for each
// connection, so it can be replaced at any time.
func ClientConfig(host, bundlePath, pin string) *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: host}
	if bundlePath == "" && pin == "" {
		return config
	}
	config.InsecureSkipVerify = true // VerifyConnection does it
	config.VerifyConnection = func(state tls.ConnectionState) error {
		chain := state.PeerCertificates
		if bundlePath != "" {
			roots, err := ReadBundle(bundlePath)
			if err != nil {
				return err
			}
			if chain, err = verify(chain, roots, host); err != nil {
				return fmt.Errorf("the server is not certified by %s: %w", bundlePath, err)
			}
		}
		if pin == "" {
			return nil
		}
		return verifyPin(chain, host, pin)
	}
	return config
}

// ReadBundle reads a file of PEM certificates.
func ReadBundle(path string) (*x509.CertPool, error) {
	bundle, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("read the CA bundle: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM([]byte(strings.TrimPrefix(string(bundle), "\uFEFF"))) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return roots, nil
}

func verify(presented []*x509.Certificate, roots *x509.CertPool, host string) ([]*x509.Certificate, error) {
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), DNSName: host}
	for _, certificate := range presented[1:] {
		options.Intermediates.AddCert(certificate)
	}
	// Behind NAT an orchestrator cannot know the address that it is reached at.
	if presented[0].VerifyHostname(OrchestratorName) == nil {
		options.DNSName = OrchestratorName
	}
	chains, err := presented[0].Verify(options)
	if err != nil {
		return nil, err
	}
	return chains[0], nil
}

// verifyPin accepts the pinned certificate itself, or one that it signed for this server.
// That it is merely part of the chain proves nothing.
func verifyPin(chain []*x509.Certificate, host, pin string) error {
	for i, certificate := range chain {
		if !matchesPin(certificate, pin) {
			continue
		}
		if i == 0 {
			return nil
		}
		roots := x509.NewCertPool()
		roots.AddCert(certificate)
		_, err := verify(chain, roots, host)
		return err
	}
	return errors.New("no certificate of the server has the pinned SHA-256 hash")
}

// matchesPin takes the hash of the key or of the whole certificate, as tools print them.
func matchesPin(certificate *x509.Certificate, pin string) bool {
	for _, prefix := range []string{"sha256:", "sha256//", "sha256/"} {
		pin = strings.TrimPrefix(pin, prefix)
	}
	for _, hashed := range [][]byte{certificate.RawSubjectPublicKeyInfo, certificate.Raw} {
		sum := sha256.Sum256(hashed)
		if strings.EqualFold(strings.ReplaceAll(pin, ":", ""), hex.EncodeToString(sum[:])) || pin == base64.StdEncoding.EncodeToString(sum[:]) {
			return true
		}
	}
	return false
}

// BundleConfig is ClientConfig for a bundle that may be the fleet's CA while the server
// also has an operator's certificate: it asks for the fleet's one in that case.
func BundleConfig(host, bundlePath string) *tls.Config {
	config := ClientConfig(host, bundlePath, "")
	bundle, _ := os.ReadFile(bundlePath) // the first connection reports this
	if block, _ := pem.Decode(bundle); block != nil {
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil && certificate.Subject.CommonName == AuthorityName {
			config.ServerName = OrchestratorName
		}
	}
	return config
}
