// Package pki is the fleet's certificate authority, and the TLS settings that verify its certificates.
package pki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"encoding/pem"
	"net"
	"time"
)

const (
	authorityLifetime = 20 * 365 * 24 * time.Hour
	// Lifetime is how long an issued certificate is valid. Holders renew well before it expires.
	Lifetime = 30 * 24 * time.Hour
	backdate = time.Hour

	// AuthorityName is the common name of the fleet's CA.
	AuthorityName = "CyNode fleet CA"
	// OrchestratorName is a DNS name in every orchestrator's certificate, and never in a node's.
	OrchestratorName = "orchestrator.cynode.internal"
)

// NodeName returns the only DNS name in a node's certificate. It is derived from the node's key and not its id,
// so a removed node's certificate cannot pass for a new node with the same id.
func NodeName(keyFingerprint string) string { return keyFingerprint + ".node.cynode.internal" }

// Authority signs certificates.
type Authority struct {
	Certificate *x509.Certificate
	key         crypto.Signer
}

// NewAuthority creates a self-signed CA, and returns its certificate and private key as PEM.
func NewAuthority(name string) ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: name},
		NotBefore:             time.Now().Add(-backdate),
		NotAfter:              time.Now().Add(authorityLifetime),
		IsCA:                  true,
		BasicConstraintsValid: true,
		MaxPathLenZero:        true,
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	return append(PEM(certificate), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...), err
}

// LoadAuthority reads what NewAuthority made.
func LoadAuthority(bundle []byte) (*Authority, error) {
	pair, err := tls.X509KeyPair(bundle, bundle)
	if err != nil {
		return nil, err
	}
	key, _ := pair.PrivateKey.(crypto.Signer) // every key type that crypto/tls loads is a Signer
	return &Authority{Certificate: pair.Leaf, key: key}, nil
}

// Signer returns the authority's key.
func (a *Authority) Signer() crypto.Signer { return a.key }

// Pool returns a certificate pool that contains only this authority.
func (a *Authority) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(a.Certificate)
	return pool
}

// PEM encodes a certificate.
func PEM(certificate []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
}

// Pin is the hash of a certificate's public key, in hex.
func Pin(certificate *x509.Certificate) string {
	sum := sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
	return hex.EncodeToString(sum[:])
}

func (a *Authority) issue(key crypto.PublicKey, hosts []string, uses ...x509.ExtKeyUsage) ([]byte, error) {
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: hosts[0]}, NotBefore: time.Now().Add(-backdate), NotAfter: time.Now().Add(Lifetime),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: uses,
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return x509.CreateCertificate(rand.Reader, template, a.Certificate, key, a.key)
}

// IssueNode returns a node's certificate. It is valid for a TLS server but not for a TLS client.
func (a *Authority) IssueNode(key crypto.PublicKey, keyFingerprint string) ([]byte, error) {
	return a.issue(key, []string{NodeName(keyFingerprint)}, x509.ExtKeyUsageServerAuth)
}

// IssueOrchestrator returns a new key and certificate, valid as a server for hosts and as a client of nodes.
// The chain includes the CA's certificate, because a node may know only the CA's pin.
func (a *Authority) IssueOrchestrator(hosts []string) (*tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	leaf, err := a.issue(key.Public(), append([]string{OrchestratorName}, hosts...), x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth)
	return &tls.Certificate{Certificate: [][]byte{leaf, a.Certificate.Raw}, PrivateKey: key}, err
}
