package egress

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"strings"
	"sync"
	"time"
)

const (
	maxReplyHeaderBytes = 256 << 10
	maxReasonBytes      = 512
	refusalTimeout      = 10 * time.Second
)

// watchedConn resets an idle timer on every read and write.
type watchedConn struct {
	net.Conn
	idle *time.Timer
}

func (c *watchedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.idle.Reset(idleTimeout)
	return n, err
}

func (c *watchedConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.idle.Reset(idleTimeout)
	return n, err
}

// tunnel passes bytes until both sides have finished or ctx ends.
func (h *handler) tunnel(ctx context.Context, w http.ResponseWriter, upstream *watchedConn) {
	client, buffered, err := http.NewResponseController(w).Hijack()
	if err != nil {
		h.options.Logger.Error("cannot open a tunnel", "error", err)
		http.Error(w, "cynode: cannot open a tunnel on this connection", http.StatusInternalServerError)
		return
	}
	closeBoth := func() {
		_ = client.Close()
		_ = upstream.Close()
	}
	defer closeBoth()
	defer context.AfterFunc(ctx, closeBoth)()
	_ = client.SetDeadline(time.Time{})
	if _, err := io.WriteString(client, "HTTP/1.1 200 Connection established\r\n\r\n"); err != nil {
		return
	}

	pass := func(to io.Writer, from io.Reader, end net.Conn) {
		_, err := io.Copy(to, from)
		if half, ok := end.(interface{ CloseWrite() error }); err != nil || !ok || half.CloseWrite() != nil {
			closeBoth()
		}
	}
	early := io.LimitReader(buffered, int64(buffered.Reader.Buffered()))
	var group sync.WaitGroup
	group.Go(func() { pass(upstream, io.MultiReader(early, client), upstream.Conn) })
	pass(client, upstream, client)
	group.Wait()
}

// refuseTunnel refuses a CONNECT with the reason in the status line too, which is the only part that clients
// such as pip show. It returns false if it cannot hijack the connection.
func refuseTunnel(w http.ResponseWriter, failed *failure) bool {
	client, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		return false
	}
	defer client.Close()
	phrase := strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return ' '
		}
		return r
	}, failed.reason[:min(len(failed.reason), maxReasonBytes)])
	body := "cynode: " + failed.reason + "\n"
	_ = client.SetDeadline(time.Now().Add(refusalTimeout))
	_, _ = fmt.Fprintf(client, "HTTP/1.1 %d %s: %s\r\nContent-Type: text/plain; charset=utf-8\r\nContent-Length: %d\r\nConnection: close\r\n\r\n%s",
		failed.status, http.StatusText(failed.status), phrase, len(body), body)
	return true
}

// forward sends one plain HTTP request over upstream. Redirects go back to the client, so
// each hop is checked.
func (h *handler) forward(w http.ResponseWriter, r *http.Request, upstream net.Conn) {
	control := http.NewResponseController(w)
	// Cancelling the context does not interrupt a blocked read from or write to the sandbox, but a deadline does.
	defer context.AfterFunc(r.Context(), func() {
		_ = control.SetReadDeadline(time.Now())
		_ = control.SetWriteDeadline(time.Now())
	})()
	unused := make(chan net.Conn, 1)
	unused <- upstream
	proxy := httputil.ReverseProxy{
		Rewrite: func(request *httputil.ProxyRequest) { request.Out.URL.RawQuery = request.In.URL.RawQuery },
		Transport: &http.Transport{
			DialContext: func(context.Context, string, string) (net.Conn, error) {
				select {
				case conn := <-unused:
					return conn, nil
				default:
					return nil, errors.New("the connection was closed")
				}
			},
			DisableKeepAlives:      true,
			DisableCompression:     true,
			MaxResponseHeaderBytes: maxReplyHeaderBytes,
		},
		FlushInterval: -1,
		ErrorLog:      slog.NewLogLogger(h.options.Logger.Handler(), slog.LevelDebug),
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			http.Error(w, "cynode: the host did not answer: "+err.Error(), http.StatusBadGateway)
		},
	}
	proxy.ServeHTTP(w, r)
}
