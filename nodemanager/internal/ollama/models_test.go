package ollama

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/ollama/ollama/api"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func externalNode(t *testing.T) node {
	return startNode(t, Options{ExternalURL: testenv.HostOllama(t)})
}

func fromCache(host, username, token string, models ...string) Desired {
	return Desired{Enabled: true, Models: models, Cache: specs.ModelCache{
		CacheURL:       "http://" + host,
		PullCredential: specs.PullCredential{PullUsername: username, PullToken: token},
	}}
}

func says(text string) func(Status) bool {
	return func(status Status) bool { return strings.Contains(status.Error, text) }
}

func TestCacheWithARotatedPassword(t *testing.T) {
	registry := testenv.Registry(t, testenv.RegistryAuth{Username: "node", Password: "new-secret"})
	registry.PushModel(t, "cached")
	n := externalNode(t)

	expect.NoError(t, n.Apply(t.Context(), fromCache(registry.Host, "node", "old-secret", "tiny", "cached"), false))
	if status := n.await(t, "a refusal", failing); !status.Running || !says("401")(status) || !says("allow_public_downloads")(status) {
		t.Errorf("got %+v", status)
	}
	expect.NoError(t, n.Apply(t.Context(), fromCache(registry.Host, "node", "new-secret", "tiny", "cached"), false))
	if status := n.await(t, "the model", has("cached:latest")); failing(status) {
		t.Errorf("got %+v", status)
	}
	n.mustGenerate(t, "cached")
	shown, err := n.api(t).Show(t.Context(), &api.ShowRequest{Model: "cached"})
	expect.NoError(t, err)
	if !strings.Contains(shown.Template, ".System") || !strings.Contains(shown.Parameters, "num_predict") {
		t.Errorf("the model lost its template %q or parameters %q", shown.Template, shown.Parameters)
	}

	t.Log("a deleted model comes back")
	expect.NoError(t, n.api(t).Delete(t.Context(), &api.DeleteRequest{Model: "cached"}))
	// The log may come after the status, and tells nobody of a change.
	if !testenv.Eventually(2*time.Minute, func() bool { return strings.Count(n.log.String(), "the model is ready") == 2 }) {
		t.Fatalf("waited in vain for a second fetch:\n%s", n.log)
	}
	n.await(t, "the model again", has("cached:latest"))
	if log := n.log.String(); strings.Contains(log, "secret") {
		t.Errorf("the log holds a secret:\n%s", log)
	}
}

func TestCacheWithABearerToken(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	expect.NoError(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	expect.NoError(t, err)
	type access struct {
		Type    string   `json:"type"`
		Name    string   `json:"name"`
		Actions []string `json:"actions"`
	}
	token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{
		"iss": "orchestrator", "aud": "cache", "exp": template.NotAfter.Unix(),
		"access": []access{{"repository", "library/cached", []string{"pull"}}},
	})
	token.Header["x5c"] = [][]byte{certificate}
	signed, err := token.SignedString(key)
	expect.NoError(t, err)
	registry := testenv.Registry(t, testenv.RegistryAuth{
		RootCertificates: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		Issuer:           "orchestrator", Service: "cache",
	})
	registry.PushModel(t, "cached")

	n := externalNode(t)
	expect.NoError(t, n.Apply(t.Context(), fromCache(registry.Host, "", signed, "Cached:latest"), false))
	n.await(t, "the model", has("Cached:latest"))
}

func TestCorruptCacheInstallsNothing(t *testing.T) {
	registry := testenv.Registry(t, testenv.RegistryAuth{})
	registry.PushModel(t, "cached")
	n := externalNode(t)
	// Each is found in one part: the manifest, the template, the config, the weights.
	for _, part := range []string{"schemaVersion", ".Prompt", "model_family", "walruses"} {
		proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: registry.Host})
		proxy.ModifyResponse = func(reply *http.Response) error {
			defer reply.Body.Close()
			body, err := io.ReadAll(reply.Body)
			reply.Body = io.NopCloser(bytes.NewReader(bytes.Replace(body, []byte(part), []byte(strings.ToUpper(part)), 1)))
			return err
		}
		cache := httptest.NewServer(proxy)
		t.Cleanup(cache.Close)
		expect.NoError(t, n.Apply(t.Context(), fromCache(cache.Listener.Addr().String(), "", "", "cached"), false))
		status := n.await(t, "an outcome", func(status Status) bool { return failing(status) || has("cached:latest")(status) })
		if !says("mismatched digest")(status) {
			t.Fatalf("with %q altered: %+v", part, status)
		}
	}
}

func TestEchoedCredentialIsRedacted(t *testing.T) {
	cache := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		w.Header().Set("WWW-Authenticate", `Basic realm="cache"`)
		w.WriteHeader(http.StatusUnauthorized)
		_, _ = fmt.Fprintf(w, `{"errors":[{"code":"DENIED","message":"%s in %s"}]}`, password, r.Header.Get("Authorization"))
	}))
	defer cache.Close()
	n := externalNode(t)
	want := fromCache(cache.Listener.Addr().String(), "node", "hunter2", "cached")
	expect.NoError(t, n.Apply(t.Context(), want, false))
	if status := n.await(t, "a refusal", failing); !says("[redacted] in Basic [redacted]")(status) {
		t.Errorf("got %+v", status)
	}
}

func TestPublicDownloads(t *testing.T) {
	// The model's name leads Ollama's pull to this server, which has no models.
	var contacts atomic.Int32
	public := httptest.NewUnstartedServer(http.NotFoundHandler())
	public.Config.ConnState = func(net.Conn, http.ConnState) { contacts.Add(1) }
	public.Start()
	defer public.Close()
	name := public.Listener.Addr().String() + "/library/absent"
	n := externalNode(t)

	want := Desired{Enabled: true, Models: []string{name, "big:120b-cloud", "no spaces"}}
	expect.NoError(t, n.Apply(t.Context(), want, false))
	for _, text := range []string{"allow_public_downloads is false", "a cloud model", "not a valid model name"} {
		n.await(t, text, says(text))
	}
	if contacts.Load() != 0 {
		t.Error("Ollama pulled despite the ban")
	}
	want.AllowPublicDownloads = true
	expect.NoError(t, n.Apply(t.Context(), want, false))
	if n.await(t, "the pull's failure", says("pull model manifest")); contacts.Load() == 0 {
		t.Error("Ollama did not try to pull")
	}
}

func TestExternalOllamaComesAndGoes(t *testing.T) {
	target, err := url.Parse(testenv.HostOllama(t))
	expect.NoError(t, err)
	var up atomic.Bool
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !up.Load() {
			panic(http.ErrAbortHandler)
		}
		httputil.NewSingleHostReverseProxy(target).ServeHTTP(w, r)
	}))
	defer front.Close()
	n := startNode(t, Options{ExternalURL: front.URL + "/"})
	if err := n.Apply(t.Context(), Desired{Enabled: true}, false); err == nil || n.Status().Running {
		t.Errorf("got %v, %+v", err, n.Status())
	}
	up.Store(true)
	n.await(t, "its models", has("tiny:latest"))
	up.Store(false)
	n.await(t, "the outage", says("does not answer"))
}
