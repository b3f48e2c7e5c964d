package egress

import (
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestAddressesThatAreNotPublic(t *testing.T) {
	for kind, addresses := range map[string][]string{
		"loopback":      {"127.0.0.1", "127.9.9.9", "::1", "::ffff:127.0.0.1", "64:ff9b::7f00:1", "2002:7f00:1::"},
		"private":       {"10.0.0.1", "172.31.0.1", "192.168.1.1", "fd00::1", "::ffff:10.0.0.1", "64:ff9b::a00:1", "2002:c0a8:101::1"},
		"link-local":    {"169.254.1.1", "fe80::1", "64:ff9b::a9fe:101"},
		"carrier-grade": {"100.64.0.1", "100.127.255.255", "2002:6440:1::"},
		"multicast":     {"224.0.0.1", "ff02::1"},
		"unspecified":   {"0.0.0.0", "0.1.2.3", "::"},
		"reserved":      {"255.255.255.255", "198.18.0.1", "::127.0.0.1", "::ffff:0:a00:1", "64:ff9b:1::a00:1", "fec0::1"},
		"Teredo":        {"2001::1"},
		"node's own":    {ownAddress, "::ffff:" + ownAddress, "64:ff9b::" + ownAddress},
	} {
		for _, address := range addresses {
			w := newWorld()
			w.names["mixed.test"] = []string{publicAddress, address}
			w.names["service.test"] = []string{address}
			proxy := w.serve(t.Context(), t)
			for _, line := range []string{"CONNECT mixed.test:443", "GET http://mixed.test/", "CONNECT " + net.JoinHostPort(address, "443")} {
				reply, _ := proxy.send(t, line)
				body, _ := io.ReadAll(reply.Body)
				decision := <-w.decisions
				if reply.StatusCode != http.StatusForbidden || !strings.Contains(string(body), kind) || decision.Allowed || !strings.Contains(decision.Reason, kind) || w.dialed != nil {
					t.Errorf("%s at %s: got %s, recorded %+v, dialed %v", line, address, reply.Status, decision, w.dialed)
				}
			}
			if reply, _ := proxy.send(t, "CONNECT service.test:443"); reply.StatusCode != http.StatusOK {
				t.Errorf("a named service at %s: got %s", address, reply.Status)
			}
		}
	}
}

func TestDialsTheAddressThatItChecked(t *testing.T) {
	for _, address := range []string{publicAddress, "2001:db8::1", "64:ff9b::cb00:7107"} {
		w := newWorld()
		w.names["public.test"] = []string{address}
		reply, _ := w.serve(t.Context(), t).send(t, "CONNECT Public.Test.:443")
		want := Decision{Host: "public.test", Port: 443, Allowed: true, Address: net.JoinHostPort(address, "443")}
		if got := <-w.decisions; reply.StatusCode != http.StatusOK || got != want || len(w.lookedUp) != 1 || !slices.Equal(w.dialed, []string{want.Address}) {
			t.Errorf("got %s, recorded %+v, looked up %v, dialed %v", reply.Status, got, w.lookedUp, w.dialed)
		}
	}
}

func TestDenialSaysWhyAndLooksNothingUp(t *testing.T) {
	w := newWorld()
	reply, _ := w.serve(t.Context(), t).send(t, "CONNECT DENIED.test.:443")
	if !strings.HasPrefix(reply.Status, "403 Forbidden: denied.test is not in allowed_domains") || reply.Header.Get("X-Injected") != "" {
		t.Errorf("got %s with %v", reply.Status, reply.Header)
	}
	if decision := <-w.decisions; decision.Allowed || decision.Host != "denied.test" || w.lookedUp != nil {
		t.Errorf("recorded %+v, looked up %v", decision, w.lookedUp)
	}
}

func TestBadDestinations(t *testing.T) {
	w := newWorld()
	proxy := w.serve(t.Context(), t)
	for line, status := range map[string]int{
		"GET /":                         400,
		"GET https://public.test/":      400,
		"GET http:///path":              400,
		"GET http://bücher.test/":       400,
		"GET http://[fe80::1%25eth0]/":  400,
		"CONNECT public.test":           400,
		"CONNECT public.test:0":         400,
		"CONNECT public.test:65536":     400,
		"CONNECT a..test:443":           400,
		"CONNECT unknown.test:443":      502,
		"GET http://a.test@denied.test": 403,
	} {
		reply, _ := proxy.send(t, line)
		if decision := <-w.decisions; reply.StatusCode != status || decision.Reason == "" || w.dialed != nil {
			t.Errorf("%s: got %s, recorded %+v, dialed %v", line, reply.Status, decision, w.dialed)
		}
	}
}
