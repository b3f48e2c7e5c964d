package pki

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// ParseBundle reads PEM text that must hold certificates and nothing else. Unlike x509.CertPool, it skips no block
// that it cannot read.
func ParseBundle(text string) (certificates []*x509.Certificate, _ error) {
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			return nil, fmt.Errorf("must hold only certificates, but has a %.40s", block.Type)
		}
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("certificate %d: %w", len(certificates)+1, err)
		}
		certificates = append(certificates, certificate)
	}
	switch begun := strings.Count(text, "-----BEGIN "); {
	case begun == 0:
		return nil, errors.New("must be the text of PEM certificates, not a file's name")
	case begun != len(certificates):
		return nil, errors.New("has a certificate that is cut short or malformed")
	}
	return certificates, nil
}

// ClientTrusting returns an HTTP client that trusts the system's authorities and those in bundlePEM, which may be
// empty. It honours the proxy variables. The caller closes its idle connections.
func ClientTrusting(bundlePEM string) (*http.Client, error) {
	transport := http.DefaultTransport.(*http.Transport).Clone() //nolint:forcetypeassert // net/http documents it
	if bundlePEM == "" {
		return &http.Client{Transport: transport}, nil
	}
	certificates, err := ParseBundle(bundlePEM)
	if err != nil {
		return nil, fmt.Errorf("ca_bundle_pem %w", err)
	}
	// A registry may redirect to a public blob store, so the system's authorities stay.
	roots, err := x509.SystemCertPool()
	if err != nil {
		return nil, err
	}
	for _, certificate := range certificates {
		roots.AddCert(certificate)
	}
	transport.TLSClientConfig = &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}
	return &http.Client{Transport: transport}, nil
}
