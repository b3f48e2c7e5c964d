package egress

import (
	"net"
	"net/http"
	"net/netip"
	"slices"
)

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")
	sixToFour  = netip.MustParsePrefix("2002::/16")

	// specialRanges are the non-public ranges that netip has no predicate for.
	specialRanges = map[netip.Prefix]string{
		netip.MustParsePrefix("0.0.0.0/8"):        "an unspecified address",
		netip.MustParsePrefix("100.64.0.0/10"):    "a carrier-grade NAT address",
		netip.MustParsePrefix("168.63.129.16/32"): "a cloud platform's address", // Azure's host agent
		netip.MustParsePrefix("192.0.0.0/24"):     "a reserved address",
		netip.MustParsePrefix("198.18.0.0/15"):    "a reserved address",
		netip.MustParsePrefix("240.0.0.0/4"):      "a reserved address",
		netip.MustParsePrefix("2001::/32"):        "a Teredo address",
	}
)

// guard refuses a host if any of its addresses is not public.
func (p *Proxy) guard(host string, addresses []netip.Addr) *failure {
	own, err := p.options.OwnAddresses()
	if err != nil {
		p.options.Logger.Error("cannot list the node's addresses", "error", err)
		return fail(http.StatusServiceUnavailable, "the node cannot list its own addresses, so it cannot check %s", host)
	}
	for _, address := range addresses {
		address = address.WithZone("")
		kind := classify(embeddedIPv4(address))
		if kind == "" && (holds(own, address) || holds(own, embeddedIPv4(address))) {
			kind = "one of the node's own addresses"
		}
		if kind != "" {
			// The error omits the address, which would let the sandbox map the node's network.
			return fail(http.StatusForbidden, "%s is at %s; only policy.sandbox.allowed_services can open that", host, kind)
		}
	}
	return nil
}

// embeddedIPv4 returns the IPv4 address inside a NAT64, 6to4 or IPv4-mapped address, or else the address itself.
func embeddedIPv4(address netip.Addr) netip.Addr {
	bytes := address.As16()
	switch {
	case nat64.Contains(address):
		return netip.AddrFrom4([4]byte(bytes[12:]))
	case sixToFour.Contains(address):
		return netip.AddrFrom4([4]byte(bytes[2:6]))
	}
	return address.Unmap()
}

// classify describes a non-public address for an error message. It returns "" for a public address.
func classify(address netip.Addr) string {
	switch {
	case address.IsLoopback():
		return "a loopback address"
	case address.IsPrivate():
		return "a private address"
	case address.IsLinkLocalUnicast():
		return "a link-local address"
	case address.IsMulticast():
		return "a multicast address"
	case address.IsUnspecified():
		return "an unspecified address"
	case !address.Is4() && !globalIPv6.Contains(address):
		return "a reserved address"
	}
	for prefix, kind := range specialRanges {
		if prefix.Contains(address) {
			return kind
		}
	}
	return ""
}

func holds(own []net.Addr, address netip.Addr) bool {
	return slices.ContainsFunc(own, func(candidate net.Addr) bool {
		network, ok := candidate.(*net.IPNet)
		return ok && network.IP.Equal(address.AsSlice())
	})
}
