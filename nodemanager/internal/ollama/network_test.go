//go:build field

package ollama

import (
	"bytes"
	"context"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/internal/testkit/tinymodel"
)

// internet has one name, whose port 443 is a test's server. That server and a proxy are on its loopback.
type internet struct{ server, proxy string }

var exampleAddress = netip.MustParseAddr("203.0.113.7")

func (internet) LookupNetIP(_ context.Context, _, host string) ([]netip.Addr, error) {
	if host != "direct.example.com" {
		return nil, &net.DNSError{Err: "not on this internet", Name: host, IsNotFound: true}
	}
	return []netip.Addr{exampleAddress}, nil
}

func (i internet) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	if address == exampleAddress.String()+":443" {
		address = i.server
	}
	if address != i.server && address != i.proxy {
		return nil, fmt.Errorf("no route to %s", address)
	}
	return new(net.Dialer).DialContext(ctx, network, address)
}

// proxyTo returns the address of a proxy that leads every CONNECT to one server.
func proxyTo(t *testing.T, server string) string {
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		outer, err := net.Dial("tcp", server)
		if err != nil {
			return
		}
		defer outer.Close()
		inner, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			return
		}
		defer inner.Close()
		_, _ = io.WriteString(inner, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(inner, outer) }()
		_, _ = io.Copy(outer, inner)
	}))
	t.Cleanup(proxy.Close)
	return proxy.Listener.Addr().String()
}

// modelRegistry serves one model under every name, in the way that Ollama's own pull needs.
func modelRegistry(t *testing.T) *httptest.Server {
	model := tinymodel.New(1)
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		content, isBlob := model.Blobs[path.Base(r.URL.Path)]
		if !isBlob {
			content = model.Manifest
		}
		w.Header().Set("Location", "https://"+r.Host+r.URL.Path)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
	}))
	t.Cleanup(server.Close)
	return server
}

func TestAnOllamaWithNoNetworkPullsAndGetsItsDeviceBack(t *testing.T) {
	registry := modelRegistry(t)
	local := registry.Listener.Addr().String()
	proxy := proxyTo(t, local)
	t.Setenv("HTTPS_PROXY", "http://"+proxy)
	t.Setenv("NO_PROXY", "zz.invalid,direct.example.com")
	pulled := []string{local + "/a/b:c", "direct.example.com/a/b:c", "proxied.example.com/a/b:c"}
	onEachEngine(t, func(t *testing.T, e testenv.Engine, options Options) {
		t.Parallel()
		authority := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: registry.Certificate().Raw})
		expect.NoError(t, os.Mkdir(options.ModelsDir, 0o700))
		expect.NoError(t, os.WriteFile(options.ModelsDir+"/ca.pem", authority, 0o644))
		image, device := e.Ollama(t, "ENV SSL_CERT_FILE=/models/ca.pem"), filepath.Join(t.TempDir(), "accel0")
		n := startNode(t, options)
		n.outside = internet{local, proxy}
		expect.NoError(t, n.Apply(t.Context(), Desired{
			Enabled:              true,
			Image:                image,
			Variant:              "cpu",
			Devices:              []string{device},
			Fallback:             Fallback{Image: image},
			Models:               append(slices.Clone(pulled), "zz.invalid/a/b"),
			AllowPublicDownloads: true,
		}, true))
		expect.Contains(t, n.Status().GPUFault.Reason, device)
		status := n.await(t, "the last model's failure", says("zz.invalid"))
		expect.Equal(t, status.Error, fmt.Sprint(status.Models), fmt.Sprint(append(slices.Clone(pulled), "tiny:latest")))
		expect.Contains(t, status.Error, "not on this internet")
		expectClosedToOthers(t, n, e.CLI(t, "inspect", "--format", "{{.State.Pid}}", n.name))

		expect.NoError(t, unix.Mknod(device, unix.S_IFCHR|0o666, int(unix.Mkdev(1, 3))))
		n.trialDue <- struct{}{}
		n.await(t, "the device", func(status Status) bool { return status.Running && status.GPUFault == GPUFault{} })
		n.mustGenerate(t, pulled[0])
	})
}

func expectClosedToOthers(t *testing.T, n node, pid string) {
	t.Helper()
	network := func(pid string) string { return expect.Value(os.Readlink("/proc/" + pid + "/ns/net"))(t) }
	expect.Equal(t, "it is on the host's network", network(pid) == network("self"), false)
	folder := expect.Value(os.Stat(string(n.sockets(n.name))))(t)
	expect.Equal(t, "the mode of its sockets' folder", folder.Mode().Perm(), 0o700)

	for _, process := range []string{pid, childOf(t, pid)} {
		status := string(expect.Value(os.ReadFile("/proc/" + process + "/status"))(t))
		expect.Contains(t, status, "NoNewPrivs:\t1")
		permitted := expect.Value(strconv.ParseUint(regexp.MustCompile(`CapPrm:\s*(\w+)`).FindStringSubmatch(status)[1], 16, 64))(t)
		expect.Equal(t, "CAP_NET_ADMIN", permitted&(1<<unix.CAP_NET_ADMIN), 0)
	}
}

func childOf(t *testing.T, parent string) string {
	t.Helper()
	for _, file := range expect.Value(filepath.Glob("/proc/[0-9]*/status"))(t) {
		if status, _ := os.ReadFile(file); strings.Contains(string(status), "\nPPid:\t"+parent+"\n") {
			return path.Base(path.Dir(file))
		}
	}
	t.Fatalf("process %s has no child", parent)
	return ""
}
