package pki

import (
	"crypto/tls"
	"crypto/x509"
)

// AuthoritiesConfig is BundleConfig for certificates that are in no file yet. With none, the system's roots apply.
func AuthoritiesConfig(host string, authorities []*x509.Certificate) *tls.Config {
	config := ClientConfig(host, "", "")
	if len(authorities) == 0 {
		return config
	}
	roots := x509.NewCertPool()
	for _, certificate := range authorities {
		roots.AddCert(certificate)
	}
	if authorities[0].Subject.CommonName == AuthorityName {
		config.ServerName = OrchestratorName
	}
	config.InsecureSkipVerify = true // VerifyConnection does the verification
	config.VerifyConnection = func(state tls.ConnectionState) error {
		_, err := verify(state.PeerCertificates, roots, host)
		return err
	}
	return config
}
