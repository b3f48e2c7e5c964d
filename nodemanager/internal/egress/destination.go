package egress

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	maxHostBytes = 253
	maxAddresses = 16
	// fallbackDelay is how long dial waits for one address before it tries the next in parallel.
	fallbackDelay = 300 * time.Millisecond
)

var hostName = regexp.MustCompile(`^[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*$`)

// destination returns the request's host and port. The host is normalized, so that policy sees only one spelling.
func destination(r *http.Request) (string, int, *failure) {
	portText := r.URL.Port()
	if r.Method != http.MethodConnect {
		if r.URL.Scheme != "http" {
			return "", 0, fail(http.StatusBadRequest, "this is a proxy: send an absolute http:// URL, or CONNECT for anything else")
		}
		if portText == "" {
			portText = "80"
		}
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || port == 0 {
		return "", 0, fail(http.StatusBadRequest, "the destination needs a port from 1 to 65535")
	}
	host := r.URL.Hostname()
	if address, err := netip.ParseAddr(host); err == nil && address.Zone() == "" {
		return address.Unmap().String(), int(port), nil
	}
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	if len(host) > maxHostBytes || !hostName.MatchString(host) {
		return "", int(port), fail(http.StatusBadRequest, "the destination is neither an IP address nor an ASCII host name")
	}
	return host, int(port), nil
}

func (p *Proxy) resolve(ctx context.Context, host string) ([]netip.Addr, *failure) {
	if address, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{address}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	found, err := p.options.Resolver.LookupNetIP(ctx, "ip", host)
	if dnsErr, ok := errors.AsType[*net.DNSError](err); ok && !dnsErr.IsNotFound {
		return nil, fail(http.StatusBadGateway, "the node's name server gave no answer for %s", host)
	}
	if err != nil || len(found) == 0 {
		return nil, fail(http.StatusBadGateway, "the node found no address for %s", host)
	}
	return interleave(found), nil
}

// interleave alternates IPv4 and IPv6 addresses, so that a broken route for one family costs only one fallbackDelay.
func interleave(found []netip.Addr) []netip.Addr {
	var first, second, mixed []netip.Addr
	for _, address := range found {
		if address = address.Unmap(); address.Is4() == found[0].Unmap().Is4() {
			first = append(first, address)
		} else {
			second = append(second, address)
		}
	}
	for i := range max(len(first), len(second)) {
		if i < len(first) {
			mixed = append(mixed, first[i])
		}
		if i < len(second) {
			mixed = append(mixed, second[i])
		}
	}
	return mixed[:min(len(mixed), maxAddresses)]
}

// dial connects to whichever address answers first. The caller must have checked the addresses.
func (p *Proxy) dial(ctx context.Context, addresses []netip.Addr, decision *Decision) (net.Conn, *failure) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	type attempt struct {
		address string
		conn    net.Conn
		err     error
	}
	results, finished := make(chan attempt), make(chan struct{})
	defer close(finished)
	try := func(address string) {
		conn, err := p.options.Dialer.DialContext(ctx, "tcp", address)
		select {
		case results <- attempt{address, conn, err}:
		case <-finished:
			if err == nil {
				_ = conn.Close()
			}
		}
	}

	var lastErr error
	for pending := 0; pending > 0 || len(addresses) > 0; {
		var fallback <-chan time.Time
		if len(addresses) > 0 {
			go try(net.JoinHostPort(addresses[0].String(), strconv.Itoa(decision.Port)))
			addresses, pending, fallback = addresses[1:], pending+1, time.After(fallbackDelay)
		}
		select {
		case result := <-results:
			if result.err == nil {
				decision.Address = result.address
				return result.conn, nil
			}
			pending, lastErr = pending-1, result.err
		case <-fallback:
		}
	}
	return nil, fail(http.StatusBadGateway, "the node could not connect to %s: %v", decision.Host, lastErr)
}
