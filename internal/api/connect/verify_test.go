package connect

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/specs"
)

func newAuthority(t *testing.T, name string) *pki.Authority {
	return expect.Value(pki.LoadAuthority(expect.Value(pki.NewAuthority(name))(t)))(t)
}

// server stands for an orchestrator whose certificate or answer is wrong in some way.
type server struct {
	*httptest.Server
	tokensSeen atomic.Int32
	answer     atomic.Value
	refused    atomic.Value
}

func serve(t *testing.T, certificate *tls.Certificate) *server {
	s := new(server)
	s.answer.Store(`{"sandboxes": [], "ca_pem": "x"}`)
	s.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if rest.Bearer(r) != "" {
			s.tokensSeen.Add(1)
		}
		if s.refused.Load() == rest.Bearer(r) {
			rest.WriteProblem(w, specs.Errorf(specs.CodeUnauthorized, "the token has expired"))
			return
		}
		fmt.Fprint(w, s.answer.Load())
	}))
	s.TLS, s.Config.ErrorLog = &tls.Config{Certificates: []tls.Certificate{*certificate}}, log.New(io.Discard, "", 0)
	s.StartTLS()
	t.Cleanup(s.Close)
	return s
}

func certify(t *testing.T, by *pki.Authority, name string, until time.Time) *tls.Certificate {
	key := expect.Value(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(t)
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: until}
	leaf := expect.Value(x509.CreateCertificate(rand.Reader, template, by.Certificate, key.Public(), by.Signer()))(t)
	return &tls.Certificate{Certificate: [][]byte{leaf, by.Certificate.Raw}, PrivateKey: key}
}

func TestLoginSendsNoTokenToAServerThatItCannotVerify(t *testing.T) {
	fleet, other := newAuthority(t, pki.AuthorityName), newAuthority(t, "another")
	pin, tomorrow := pki.Pin(fleet.Certificate), time.Now().Add(24*time.Hour)
	appended := certify(t, other, pki.OrchestratorName, tomorrow)
	appended.Certificate = append(appended.Certificate, fleet.Certificate.Raw)
	for name, test := range map[string]struct {
		certificate *tls.Certificate
		pin         string
		ca          *pki.Authority
		want        string
	}{
		"another fleet":     {certify(t, other, pki.OrchestratorName, tomorrow), pin, nil, "was not sent"},
		"an appended CA":    {appended, pin, nil, "was not sent"},
		"a node":            {certify(t, fleet, pki.NodeName("a"), tomorrow), pin, nil, "was not sent"},
		"a proxy":           {certify(t, other, "proxy.test", tomorrow), pin, nil, "--no-pin"},
		"out of date":       {certify(t, fleet, pki.OrchestratorName, time.Now().Add(-time.Minute)), pin, nil, "clock"},
		"a wrong name":      {certify(t, other, "proxy.test", tomorrow), "", other, "a name that is in the certificate"},
		"a private CA":      {expect.Value(other.IssueOrchestrator([]string{"127.0.0.1"}))(t), "", nil, "Give --ca-file"},
		"the wrong CA file": {expect.Value(other.IssueOrchestrator(nil))(t), "", fleet, "Give --ca-file"},
	} {
		t.Run(name, func(t *testing.T) {
			path, s := newUser(t), serve(t, test.certificate)
			attempt := Attempt{Login: token.Login{Secret: agent, URL: s.URL, Pin: test.pin}}
			if test.ca != nil {
				attempt.CA = []*x509.Certificate{test.ca.Certificate}
			}
			_, _, err := LogIn(t.Context(), attempt)
			expect.Contains(t, fmt.Sprint(err), test.want)
			expect.Equal(t, "tokens sent", s.tokensSeen.Load(), 0)
			expect.Equal(t, "nothing is saved", os.IsNotExist(expect.ErrOf(os.Stat(path))), true)
		})
	}
}

func TestAFailedLoginNamesItsCauseAndKeepsTheSavedOne(t *testing.T) {
	path, fleet := newUser(t), newAuthority(t, pki.AuthorityName)
	s := serve(t, expect.Value(fleet.IssueOrchestrator(nil))(t))
	pin := pki.Pin(fleet.Certificate)
	logIn := func(secret, url, pin string) string {
		_, _, err := LogIn(t.Context(), Attempt{Login: token.Login{Secret: secret, URL: url, Pin: pin}})
		return fmt.Sprint(err)
	}
	expect.Equal(t, "the first login", logIn(agent+"good", s.URL, pin), "<nil>")
	before := string(expect.Value(os.ReadFile(path))(t))

	s.refused.Store(agent + "old")
	expect.Contains(t, logIn(agent+"old", s.URL, pin), "has expired", "token create")
	expect.Contains(t, logIn(agent, strings.Replace(s.URL, "https", "http", 1), pin), "only an https:// URL")
	for _, answer := range []string{"<html>", "{}"} {
		s.answer.Store(answer)
		expect.Contains(t, logIn(agent, s.URL, pin), "leads to a CyNode orchestrator")
		expect.Contains(t, logIn(admin, s.URL, pin), "leads to a CyNode orchestrator")
	}
	s.Close()
	expect.Contains(t, logIn(agent, s.URL, pin), "means this machine", "--listen", "ssh -L")
	expect.Equal(t, "the file", string(expect.Value(os.ReadFile(path))(t)), before)
}

func TestPlainHTTPIsOnlyForLoopbackUnlessAllowed(t *testing.T) {
	expect.Equal(t, "refused", expect.ErrOf(Target{URL: "http://fleet.test"}.Address()), errPlainHTTP)
	expect.Value(Target{URL: "http://fleet.test", PlainHTTP: true}.Address())(t)
	expect.Value(Target{URL: "http://[::1]:1"}.Address())(t)
}

func TestTheOtherRolesTokenStaysOnlyWhileItIsValidForTheSameFleet(t *testing.T) {
	newUser(t)
	fleet := newAuthority(t, pki.AuthorityName)
	s := serve(t, expect.Value(fleet.IssueOrchestrator(nil))(t))
	logIn := func(secret string) string {
		login := token.Login{Secret: secret, URL: s.URL, Pin: pki.Pin(fleet.Certificate)}
		saved, dropped, err := LogIn(t.Context(), Attempt{Login: login})
		expect.NoError(t, err)
		return strings.ReplaceAll(fmt.Sprint(saved.AgentToken, ",", saved.AdminToken, ",", dropped), token.Prefix, "")
	}
	logIn(agent + "1")
	expect.Equal(t, "both", logIn(admin+"1"), "agent_1,admin_1,false")
	s.refused.Store(agent + "1")
	expect.Equal(t, "an ended one", logIn(admin+"2"), ",admin_2,true")

	logins := expect.Value(LoadLogins())(t)
	logins.Fleets[0].CAName = "ca-of-the-fleet-that-had-this-address.pem"
	save(t, logins)
	s.tokensSeen.Store(0)
	expect.Equal(t, "another fleet's", logIn(agent+"2"), "agent_2,,true")
	expect.Equal(t, "tokens sent", s.tokensSeen.Load(), 1)
}

func TestLoginsAtTheSameTimeAreAllSaved(t *testing.T) {
	const fleets = 8
	newUser(t)
	fleet := newAuthority(t, pki.AuthorityName)
	certificate := expect.Value(fleet.IssueOrchestrator(nil))(t)
	var logins errgroup.Group
	for range fleets {
		login := token.Login{Secret: agent + "1", URL: serve(t, certificate).URL, Pin: pki.Pin(fleet.Certificate)}
		logins.Go(func() error {
			_, _, err := LogIn(t.Context(), Attempt{Login: login})
			return err
		})
	}
	expect.NoError(t, logins.Wait())
	expect.Equal(t, "saved fleets", len(expect.Value(LoadLogins())(t).Fleets), fleets)
}
