package uplink

import (
	"fmt"
	"net"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/faults"
	"github.com/cynode-dev/cynode/specs"
)

func timeToFail(t *testing.T, call func() error) time.Duration {
	t.Helper()
	began := time.Now()
	if call() == nil {
		t.Fatal("the call succeeded")
	}
	return time.Since(began)
}

func TestRequestSecondsBoundsTheWaitForAnAnswer(t *testing.T) {
	withUplink(t, func(t *testing.T, u *Uplink, o *fakeOrchestrator) {
		register := func() error { return u.register(t.Context(), specs.CapabilityReport{}) }
		o.Inject("register", faults.Delay(time.Minute))
		u.settings.Timeouts.RequestSeconds = 7.5
		expect.Equal(t, "time waited", timeToFail(t, register), 7500*time.Millisecond)
		u.settings.Timeouts.RequestSeconds = 61
		expect.NoError(t, register())
	})
}

func TestConnectSecondsBoundsOpeningATunnelAndATLSHandshake(t *testing.T) {
	withUplink(t, func(t *testing.T, u *Uplink, o *fakeOrchestrator) {
		u.settings.Timeouts.ConnectSeconds = 12
		o.Inject("tunnel", faults.Delay(time.Minute))
		openTunnel := func() error { return expect.ErrOf(u.openTunnel(t.Context())) }
		expect.Equal(t, "time waited for the tunnel", timeToFail(t, openTunnel), 12*time.Second)

		silent := o.network.Listen("silent:443")
		go func() { _, _ = silent.Accept() }()
		u.settings.URL = "https://silent"
		expect.NoError(t, u.makeTransport())
		u.transport.Proxy, u.transport.DialContext = nil, o.network.Dial
		fetch := func() error { return expect.ErrOf(u.FetchConfig(t.Context())) }
		expect.Equal(t, "time waited for the handshake", timeToFail(t, fetch), 12*time.Second)
	})
}

// unansweredAddress returns a loopback address whose listen queue is full, so the kernel drops attempts to connect.
func unansweredAddress(t *testing.T) string {
	socket := expect.Value(syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0))(t)
	t.Cleanup(func() { _ = syscall.Close(socket) })
	expect.NoError(t, syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	expect.NoError(t, syscall.Listen(socket, 0))
	bound, _ := expect.Value(syscall.Getsockname(socket))(t).(*syscall.SockaddrInet4)
	address := fmt.Sprint("127.0.0.1:", bound.Port)
	first := expect.Value(net.Dial("tcp", address))(t)
	t.Cleanup(func() { _ = first.Close() })
	return address
}

func TestConnectSecondsEndsADialBeforeRequestSecondsDoes(t *testing.T) {
	u := new(Uplink)
	u.settings.URL = "http://" + unansweredAddress(t)
	u.settings.Timeouts.ConnectSeconds, u.settings.Timeouts.RequestSeconds = 0.1, 4.5
	expect.NoError(t, u.makeTransport())
	expect.Contains(t, fmt.Sprint(expect.ErrOf(u.FetchConfig(t.Context()))), "dial tcp", "i/o timeout")
}
