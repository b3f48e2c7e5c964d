package testenv

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/pki"
)

// privateTLS makes an authority and a certificate for 127.0.0.1. It returns the authority's certificate, and the
// part of a registry's configuration that makes it serve TLS.
func privateTLS(t testing.TB) (caPEM, setting string) {
	t.Helper()
	authority := expect.Value(pki.LoadAuthority(expect.Value(pki.NewAuthority("registry"))(t)))(t)
	issued := expect.Value(authority.IssueOrchestrator([]string{"127.0.0.1"}))(t)
	key := expect.Value(x509.MarshalPKCS8PrivateKey(issued.PrivateKey))(t)
	file := filepath.Join(t.TempDir(), "server.pem")
	content := append(pki.PEM(issued.Certificate[0]), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	expect.NoError(t, os.WriteFile(file, content, 0o600))
	return string(pki.PEM(authority.Certificate.Raw)), fmt.Sprintf(", tls: {certificate: %q, key: %q}", file, file)
}

// OtherCA returns the certificate of an authority that has signed nothing.
func OtherCA(t testing.TB) string {
	t.Helper()
	caPEM, _ := privateTLS(t)
	return caPEM
}
