package egress

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// proxyTo serves a proxy on loopback whose every dial leads to a local listener.
func proxyTo(t *testing.T, origin net.Listener) *url.URL {
	w := newWorld()
	w.names["example.com"] = []string{publicAddress} // the name in httptest's certificate
	w.answer = func(context.Context, string) (net.Conn, error) { return net.Dial("tcp", origin.Addr().String()) }
	proxy := httptest.NewServer(w.handler())
	t.Cleanup(proxy.Close)
	return &url.URL{Scheme: "http", Host: proxy.Listener.Addr().String(), User: url.UserPassword("a", "b")}
}

func TestStockClient(t *testing.T) {
	for scheme, start := range map[string]func(http.Handler) *httptest.Server{"http": httptest.NewServer, "https": httptest.NewTLSServer} {
		origin := start(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/away" {
				http.Redirect(w, r, "http://denied.test/", http.StatusFound)
				return
			}
			body, _ := io.ReadAll(r.Body)
			_, _ = fmt.Fprint(w, r.Host, r.RequestURI, " ", len(body), r.Header.Get("Proxy-Authorization"), r.Header.Get("X-Forwarded-For"))
		}))
		t.Cleanup(origin.Close)
		client := origin.Client()
		client.Transport.(*http.Transport).Proxy = http.ProxyURL(proxyTo(t, origin.Listener))

		for range 3 { // on a connection that is kept alive
			reply, err := client.Post(scheme+"://example.com/a%2Fb?x=1;y", "", strings.NewReader(strings.Repeat("x", 1<<20)))
			expect.NoError(t, err)
			if body, err := io.ReadAll(reply.Body); string(body) != "example.com/a%2Fb?x=1;y 1048576" {
				t.Errorf("%s: got %s %s, %v", scheme, reply.Status, body, err)
			}
		}
		reply, err := client.Get(scheme + "://example.com/away")
		expect.NoError(t, err)
		if _ = reply.Body.Close(); reply.StatusCode != http.StatusForbidden {
			t.Errorf("%s: a redirect to a denied host got %s", scheme, reply.Status)
		}
	}
}

func TestTunnelKeepsEarlyBytesAndHalfCloses(t *testing.T) {
	origin, err := net.Listen("tcp", "127.0.0.1:0")
	expect.NoError(t, err)
	defer origin.Close()
	go func() {
		if conn, err := origin.Accept(); err == nil {
			request, _ := io.ReadAll(conn)
			_, _ = fmt.Fprintf(conn, "got %s", request)
			_ = conn.Close()
		}
	}()
	conn, err := net.Dial("tcp", proxyTo(t, origin).Host)
	expect.NoError(t, err)
	defer conn.Close()
	_, err = io.WriteString(conn, "CONNECT public.test:22 HTTP/1.1\r\n\r\nearly")
	expect.NoError(t, err)
	const established = "HTTP/1.1 200 Connection established\r\n\r\n"
	_, err = io.ReadFull(conn, make([]byte, len(established)))
	expect.NoError(t, err)
	_, err = io.WriteString(conn, " and late")
	expect.NoError(t, errors.Join(err, conn.(*net.TCPConn).CloseWrite()))
	if reply, err := io.ReadAll(conn); string(reply) != "got early and late" {
		t.Errorf("got %q, %v", reply, err)
	}
}

func ping(conn net.Conn) error {
	if _, err := conn.Write([]byte{1}); err != nil {
		return err
	}
	_, err := conn.Read(make([]byte, 1))
	return err
}

func TestTunnelEndsOnlyWhenIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, conn := newWorld().serve(t.Context(), t).send(t, "CONNECT public.test:443")
		for range 20 {
			time.Sleep(idleTimeout - time.Second)
			expect.NoError(t, ping(conn))
		}
		time.Sleep(idleTimeout + time.Second)
		if ping(conn) == nil {
			t.Error("an idle tunnel is still open")
		}
	})
}

func TestTunnelEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		_, conn := newWorld().serve(ctx, t).send(t, "CONNECT public.test:443")
		expect.NoError(t, ping(conn))
		cancel()
		synctest.Wait()
		if ping(conn) == nil {
			t.Error("the tunnel is still open")
		}
	})
}

func TestConnectionsAreBoundedPerJob(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld()
		job, other := w.serve(t.Context(), t), w.serve(t.Context(), t)
		connect := func(proxy pipeServer, status int) net.Conn {
			reply, conn := proxy.send(t, "CONNECT public.test:443")
			if reply.StatusCode != status {
				t.Fatalf("got %s, want %d", reply.Status, status)
			}
			return conn
		}
		var last net.Conn
		for range maxConnectionsPerJob {
			last = connect(job, 200)
		}
		connect(job, 429)
		connect(other, 200)
		expect.NoError(t, last.Close())
		synctest.Wait()
		connect(job, 200)
	})
}

func TestDeadAddressesAreSkipped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld()
		w.names["public.test"] = []string{"2001:db8::1", "2001:db8::2", publicAddress}
		w.names["dead.test"] = []string{"2001:db8::1"}
		w.answer = func(ctx context.Context, address string) (net.Conn, error) {
			if address == publicAddress+":443" {
				return echo(), nil
			}
			<-ctx.Done()
			return nil, ctx.Err()
		}
		proxy, started := w.serve(t.Context(), t), time.Now()
		if reply, _ := proxy.send(t, "CONNECT public.test:443"); reply.StatusCode != http.StatusOK || time.Since(started) != fallbackDelay {
			t.Errorf("got %s after %s", reply.Status, time.Since(started))
		}
		if reply, _ := proxy.send(t, "CONNECT dead.test:443"); reply.StatusCode != http.StatusBadGateway {
			t.Errorf("got %s", reply.Status)
		}
	})
}
