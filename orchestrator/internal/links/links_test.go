package links

import (
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/internal/testkit/memnet"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

var discard = slog.New(slog.DiscardHandler)

type bearer struct {
	Token string `json:"token,omitempty"`
}

// whoAmI is the one route of the test's node. It answers with the token that the call came with.
var whoAmI = rest.Declare[rest.None, bearer](new([]*rest.Route), rest.Route{Method: http.MethodPost, Path: "/who"})

// testLinks is Links on a network in memory. The fault "call" runs in each call that reaches a node.
type testLinks struct {
	*Links
	faults.Points
	t       *testing.T
	network *memnet.Network
}

func withLinks(t *testing.T, test func(*testing.T, *testLinks)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		db := expect.Value(store.OpenSQLite(t.Context(), filepath.Join(t.TempDir(), "cynode.db"), discard))(t)
		defer db.Close()
		keys := expect.Value(auth.LoadKeys(t.Context(), db))(t)
		l := &testLinks{t: t, network: memnet.New(t)}
		l.Links = New(db, keys, &auth.Identity{Authority: keys.Authority}, "http://first")
		l.Dial = l.network.Dial
		defer l.Close()
		test(t, l)
	})
}

func (l *testLinks) serve(listener net.Listener, routes *rest.Server) {
	server := rest.NewHTTPServer(routes, discard)
	go func() { _ = server.Serve(listener) }()
	l.t.Cleanup(func() { _ = server.Close() })
}

func (l *testLinks) serveNode(listener net.Listener) {
	routes := rest.NewServer(discard, nil)
	whoAmI.ServeRaw(routes, rest.Public, func(c echo.Context, _ rest.None) error {
		if err := l.Reach(c.Request().Context(), "call"); err != nil {
			return err
		}
		return c.JSON(http.StatusOK, bearer{rest.Bearer(c.Request())})
	})
	l.serve(listener, routes)
}

func call(ctx context.Context, link *Link) (seen bearer, err error) {
	err = link.With(ctx, "exec", func(client *rest.Client) (err error) {
		seen, err = whoAmI.Call(ctx, client, rest.None{})
		return err
	})
	return seen, err
}

var plainNode = store.Route{NodeID: "a", Key: "key", BaseURL: "http://a", Online: true}

func TestACallCarriesAFreshTokenForOneNodeAndScope(t *testing.T) {
	withLinks(t, func(t *testing.T, l *testLinks) {
		l.serveNode(l.network.Listen("a:80"))
		validToken := func() string {
			raw := expect.Value(call(t.Context(), l.To(plainNode)))(t).Token
			claims := expect.Value(l.keys.Verify(t.Context(), raw, token.ForNode("a")))(t)
			expect.Equal(t, "scopes", fmt.Sprint(claims.Scopes), "[exec]")
			return raw
		}
		first := validToken()
		expect.Equal(t, "the token is reused", validToken(), first)
		time.Sleep(2 * tokenLifetime)
		validToken()
		expect.NoError(t, l.keys.Rotate(t.Context(), true))
		validToken()
	})
}

func TestAFailureSaysWhetherTheCallMayHaveArrived(t *testing.T) {
	withLinks(t, func(t *testing.T, l *testLinks) {
		fails := func(code specs.Code, unsent bool) {
			t.Helper()
			_, err := call(t.Context(), l.To(plainNode))
			expect.Refused(t, err, code)
			expect.Equal(t, "unsent", errors.Is(err, ErrUnsent), unsent)
		}
		fails(specs.CodeNodeUnavailable, true)
		l.serveNode(l.network.Listen("a:80"))
		l.Inject("call", faults.Fail(specs.Errorf(specs.CodeFileNotFound, "no such file")))
		fails(specs.CodeFileNotFound, false)
		// An agent would take this for a fault of its own token.
		l.Inject("call", faults.Fail(specs.Errorf(specs.CodeUnauthorized, "a bad signature")))
		fails(specs.CodeNodeUnavailable, false)
		l.Inject("call", faults.Delay(time.Hour))
		time.AfterFunc(time.Minute, func() { l.Cut("a") })
		fails(specs.CodeNodeUnavailable, false)
		l.network.Partition("a:80")
		began := time.Now()
		fails(specs.CodeNodeUnavailable, true)
		expect.Equal(t, "time waited for a connection", time.Since(began), dialTimeout)
	})
}

func TestANodeCannotAnswerForAnotherNodesKey(t *testing.T) {
	withLinks(t, func(t *testing.T, l *testLinks) {
		public, private, _ := ed25519.GenerateKey(nil)
		certificate := expect.Value(l.keys.Authority.IssueNode(public, "own"))(t)
		l.serveNode(tls.NewListener(l.network.Listen("a:443"), &tls.Config{
			MinVersion:   tls.VersionTLS13,
			Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: private}},
			ClientAuth:   tls.RequireAndVerifyClientCert,
			ClientCAs:    l.keys.Authority.Pool(),
		}))
		route := store.Route{NodeID: "a", Key: "own", BaseURL: "https://a"}
		expect.Value(call(t.Context(), l.To(route)))(t)
		route.Key = "other"
		expect.Refused(t, expect.ErrOf(call(t.Context(), l.To(route))), specs.CodeNodeUnavailable, "certificate")
		expect.Equal(t, "calls that arrived", l.Calls("call"), 1)
	})
}
