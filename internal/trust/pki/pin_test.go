package pki

import (
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"testing"
)

func TestOnlyAnOrchestratorsCertificatePassesAPin(t *testing.T) {
	authority := func() *Authority {
		bundle, _ := NewAuthority(AuthorityName)
		loaded, err := LoadAuthority(bundle)
		if err != nil {
			t.Fatal(err)
		}
		return loaded
	}
	fleet := authority()
	own, _ := fleet.IssueOrchestrator(nil)
	foreign, _ := authority().IssueOrchestrator([]string{"example.com"})
	node, _ := fleet.IssueNode(make(ed25519.PublicKey, ed25519.PublicKeySize), "key")
	for name, leaf := range map[string][]byte{"own": own.Certificate[0], "a stranger's, with the CA appended": foreign.Certificate[0], "a node's": node} {
		parsed, err := x509.ParseCertificate(leaf)
		if err == nil {
			err = ClientConfig("example.com", "", Pin(fleet.Certificate)).VerifyConnection(tls.ConnectionState{PeerCertificates: []*x509.Certificate{parsed, fleet.Certificate}})
		}
		if (err == nil) != (name == "own") {
			t.Errorf("%s: %v", name, err)
		}
	}
}
