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

// ClientConfig returns TLS settings that verify the orchestrator at host. They check the CA bundle and the pin,
// whichever are given, or the system's roots if neither is. The bundle is read for each connection, so it can
// be replaced at any time.
func ClientConfig(host, bundlePath, pin string) *tls.Config {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: host}
	if bundlePath == "" && pin == "" {
		return config
	}
	config.InsecureSkipVerify = true // VerifyConnection below does the verification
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
	// Accept the fixed OrchestratorName in place of host: behind NAT, an orchestrator cannot know which address
	// to put in its certificate.
	if presented[0].VerifyHostname(OrchestratorName) == nil {
		options.DNSName = OrchestratorName
	}
	chains, err := presented[0].Verify(options)
	if err != nil {
		return nil, err
	}
	return chains[0], nil
}

// verifyPin accepts a server whose certificate is the pinned one, or chains to it and is valid for this server.
// Finding the pinned certificate in the chain is not enough, since anyone can append it.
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

// matchesPin reports whether pin is the SHA-256 of the certificate or of its public key. It accepts the hex and
// base64 forms that common tools print.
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

// BundleConfig is ClientConfig with only a bundle. If the bundle is the fleet's CA, it asks for
// OrchestratorName by SNI, so that a server that also has an operator's certificate presents the one from the
// fleet's CA.
func BundleConfig(host, bundlePath string) *tls.Config {
	config := ClientConfig(host, bundlePath, "")
	bundle, _ := os.ReadFile(bundlePath) // a read error is reported by the first connection
	if block, _ := pem.Decode(bundle); block != nil {
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil && certificate.Subject.CommonName == AuthorityName {
			config.ServerName = OrchestratorName
		}
	}
	return config
}
