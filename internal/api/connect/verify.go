package connect

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/specs"
)

const loginTimeout = 30 * time.Second

// Attempt is a login to verify and save.
type Attempt struct {
	token.Login
	// CA is the authorities to trust if there is no pin. Without them, the system's apply.
	CA        []*x509.Certificate
	PlainHTTP bool
}

// LogIn verifies the server and then the token, and only then saves them. The fleet's token of the other role stays,
// unless it is no longer valid there, which dropped reports.
func LogIn(ctx context.Context, attempt Attempt) (saved Login, dropped bool, _ error) {
	ctx, cancel := context.WithTimeout(ctx, loginTimeout)
	defer cancel()
	address, err := Target{URL: attempt.URL, PlainHTTP: attempt.PlainHTTP}.Address()
	if err != nil {
		return saved, false, err
	}
	if attempt.Pin != "" {
		if address.Scheme != "https" {
			return saved, false, errors.New("a pin is of a certificate, which only an https:// URL can show; " +
				"give such a URL, or log in with --no-pin")
		}
		pinned, err := fetchPinned(ctx, address, attempt.Pin)
		if err != nil {
			return saved, false, explain(err, address)
		}
		attempt.CA = []*x509.Certificate{pinned}
	}
	transport := newTransport(pki.AuthoritiesConfig(address.Hostname(), attempt.CA))
	defer transport.CloseIdleConnections()
	check := func(secret string) error {
		return checkToken(ctx, &rest.Client{BaseURL: attempt.URL, Token: secret, Transport: transport})
	}
	if err := check(attempt.Secret); err != nil {
		return saved, false, explain(err, address)
	}

	var bundle []byte
	for _, certificate := range attempt.CA {
		bundle = append(bundle, pki.PEM(certificate.Raw)...)
	}
	err = ChangeLogins(ctx, func(logins *Logins) error {
		before, _ := logins.Get(attempt.URL)
		saved = before
		saved.URL, saved.CAName = attempt.URL, caName(bundle)
		saved.PlainHTTP = address.Scheme == "http" && !pki.IsLoopback(address.Hostname())
		given, other := &saved.AgentToken, &saved.AdminToken
		if IsAdmin(attempt.Secret) {
			given, other = other, given
		}
		*given = attempt.Secret
		// Another CA at the same address may be another fleet, which must not see the old token even once.
		if *other != "" && (before.CAName != saved.CAName || specs.CodeOf(check(*other)) == specs.CodeUnauthorized) {
			*other, dropped = "", true
		}
		if err := logins.Put(saved); err != nil {
			return err
		}
		return saveCA(bundle)
	})
	return saved, dropped, err
}

var errOtherServer = errors.New("its certificate does not match the pin")

// fetchPinned returns the certificate with that pin, from a server that it has certified. It sends no secret.
func fetchPinned(ctx context.Context, address *url.URL, pin string) (*x509.Certificate, error) {
	trust := pki.ClientConfig(address.Hostname(), "", pin)
	trust.ServerName = pki.OrchestratorName // a server that also has an operator's certificate then shows the fleet's
	verify := trust.VerifyConnection
	trust.VerifyConnection = func(state tls.ConnectionState) error {
		err := verify(state)
		if err != nil && !isOutOfDate(err) {
			return errOtherServer
		}
		return err
	}
	transport := newTransport(trust)
	defer transport.CloseIdleConnections()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address.String()+"/healthz", nil)
	if err != nil {
		return nil, err
	}
	response, err := transport.RoundTrip(request)
	// A proxy may end the handshake because it has no certificate for the name that we asked for.
	if failed, ok := errors.AsType[*net.OpError](err); ok && failed.Op == "remote error" {
		return nil, errOtherServer
	}
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	for _, certificate := range response.TLS.PeerCertificates {
		if pki.Pin(certificate) == pin {
			return certificate, nil
		}
	}
	return nil, errOtherServer
}

// checkToken makes a call that changes nothing.
func checkToken(ctx context.Context, client *rest.Client) (err error) {
	var isOurs bool
	if IsAdmin(client.Token) {
		var keys adminapi.KeyList
		keys, err = adminapi.ListKeys.Call(ctx, client, rest.None{})
		isOurs = keys.CAPEM != ""
	} else {
		var list specs.SandboxList
		list, err = client.Service().List(ctx, specs.ListRequest{})
		if specs.CodeOf(err) == specs.CodeForbidden {
			return nil // the token is valid, but limited to other tools
		}
		isOurs = list.Sandboxes != nil
	}
	if err == nil && !isOurs {
		return errors.New("the answer is not an orchestrator's")
	}
	return err
}

func isOutOfDate(err error) bool {
	invalid, ok := errors.AsType[x509.CertificateInvalidError](err)
	return ok && invalid.Reason == x509.Expired
}

func has[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

// explain adds the fix to a failed login.
func explain(err error, address *url.URL) error {
	network, _ := errors.AsType[*net.OpError](err)
	unreachable := network != nil && network.Op == "dial"
	var fix string
	switch {
	case errors.Is(err, errOtherServer):
		err = fmt.Errorf("the token was not sent to %s: %w", address, errOtherServer)
		fix = "Another server may have that address. If it is a proxy of yours that ends TLS, add --no-pin to " +
			"trust this machine's authorities, or --ca-file to trust your own."
	case specs.CodeOf(err) == specs.CodeUnauthorized:
		err = fmt.Errorf("%s refused the token: %s", address, specs.AsError(err).Message)
		fix = "An admin of that fleet makes a new one with `cynode token create`."
	case unreachable && pki.IsLoopback(address.Hostname()):
		fix = "That address means this machine. If the orchestrator is on another, start it with --listen " +
			"0.0.0.0:12080 and make a new token, or forward the port with `ssh -L`. --url gives another address."
	case unreachable:
		fix = "Check that the orchestrator runs and that its port is open. If it has another address from here, " +
			"give that with --url."
	case has[x509.HostnameError](err):
		fix = "Give --url with a name that is in the certificate, or correct the orchestrator's public_url."
	case isOutOfDate(err):
		fix = "Check this machine's clock. If it is right, the server's certificate must be renewed."
	case has[x509.UnknownAuthorityError](err), has[*tls.CertificateVerificationError](err):
		fix = "Give --ca-file with the authority that certified the server. If that is the fleet's own, give " +
			"--pin with the pinned_sha256 that `cynode keys list` shows."
	case has[tls.RecordHeaderError](err):
		fix = "The server does not speak TLS on that port. Check the URL."
	case errors.Is(err, context.DeadlineExceeded):
		fix = fmt.Sprintf("There was no answer within %s.", loginTimeout)
	case network == nil && !has[*specs.Error](err) && !errors.Is(err, context.Canceled):
		fix = fmt.Sprintf("Check that %s leads to a CyNode orchestrator. --url gives another address.", address)
	default:
		return err
	}
	return fmt.Errorf("%w\n%s", err, fix)
}
