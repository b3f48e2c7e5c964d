package ollama

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

func TestCacheWithAPrivateAuthority(t *testing.T) {
	registry := testenv.Registry(t, testenv.RegistryAuth{Username: "node", Password: "secret", TLS: true})
	registry.PushModel(t, "cached")
	n, want := externalNode(t), fromCache(registry.Host, "node", "secret", "cached")
	want.Cache.CacheURL, want.Cache.CABundlePEM = "https://"+registry.Host, testenv.OtherCA(t)
	expect.NoError(t, n.Apply(t.Context(), want, false))
	n.await(t, "a refusal", says("unknown authority"))
	want.Cache.CABundlePEM = registry.CAPEM
	expect.NoError(t, n.Apply(t.Context(), want, false))
	n.await(t, "the model", has("cached:latest"))
}

func TestAnExpiredTokenIsNotSentToTheCache(t *testing.T) {
	cache := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		t.Error("the cache was contacted")
	}))
	defer cache.Close()
	n, want := externalNode(t), fromCache(cache.Listener.Addr().String(), "node", "hunter2", "cached")
	want.Cache.PullTokenExpiresAt = time.Unix(0, 0)
	expect.NoError(t, n.Apply(t.Context(), want, false))
	expect.Contains(t, n.await(t, "a refusal", failing).Error, "pull_token expired at 1970")
}
