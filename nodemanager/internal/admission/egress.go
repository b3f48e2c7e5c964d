package admission

import (
	"cmp"
	"slices"

	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/specs"
)

// Egress is what a job asked to reach. It is saved with the sandbox.
type Egress struct {
	Network specs.Network `json:"network"`
	// Domains narrows an allowlist. Without any, the job reaches all that policy allows.
	Domains []string `json:"domains,omitempty"`
}

var byStrictness = []specs.Network{specs.NetworkNone, specs.NetworkRestricted, specs.NetworkAllowlist}

type egressSide struct {
	byDefault  specs.Network
	defaultKey string
	domains    list
}

func (p Policy) sides() [2]egressSide {
	own, fleet := p.Local.Sandbox, p.Pushed.Policy.Sandbox
	return [2]egressSide{
		{own.DefaultNetworkPolicy, local("sandbox.default_network_policy"), list{own.AllowedEgressDomains, local("sandbox.allowed_egress_domains")}},
		{fleet.DefaultNetworkPolicy, pushed("policy.sandbox.default_network_policy"), list{fleet.AllowedEgressDomains, pushed("policy.sandbox.allowed_egress_domains")}},
	}
}

// DefaultNetwork returns the stricter of the defaults in node.yaml and the pushed policy, or NetworkNone if
// neither sets a default.
func (p Policy) DefaultNetwork() specs.Network {
	sides := p.sides()
	for _, network := range byStrictness {
		if sides[0].byDefault == network || sides[1].byDefault == network {
			return network
		}
	}
	return specs.NetworkNone
}

// allowNetwork refuses a network that is more open than the default in node.yaml or in the pushed policy. A
// default is not a limit if the same source also sets allowed_egress_domains.
func (p Policy) allowNetwork(network specs.Network) error {
	for _, side := range p.sides() {
		if side.byDefault != "" && side.domains.items == nil && slices.Index(byStrictness, network) > slices.Index(byStrictness, side.byDefault) {
			return denied("network %s is not allowed: %s is %s, and %s is not set", network, side.defaultKey, side.byDefault, side.domains.key)
		}
	}
	return nil
}

func (p Policy) allowDomain(domain string) error {
	sides := p.sides()
	if sides[0].domains.items == nil && sides[1].domains.items == nil {
		return denied("no domain is allowed: neither %s nor %s is set", sides[0].domains.key, sides[1].domains.key)
	}
	for _, side := range sides {
		if side.domains.lacks(func(pattern string) bool { return fleetconfig.DomainCovers(pattern, domain) }) {
			return denied("%s is not in %s", domain, side.domains.key)
		}
	}
	return nil
}

func (p Policy) egress(req specs.CreateRequest) (Egress, error) {
	asked := Egress{Network: req.Network, Domains: req.AllowedDomains}
	if len(asked.Domains) > 0 {
		if asked.Network = cmp.Or(asked.Network, specs.NetworkAllowlist); asked.Network != specs.NetworkAllowlist {
			return asked, invalid("allowed_domains needs network allowlist, not %s", asked.Network)
		}
	}
	if req.HostNetwork {
		if asked.Network != "" {
			return asked, invalid("host_network reaches all that the host does; leave out network and allowed_domains")
		}
		return Egress{Network: specs.NetworkNone}, nil
	}
	asked.Network = cmp.Or(asked.Network, p.DefaultNetwork())
	if err := p.allowNetwork(asked.Network); err != nil {
		return asked, err
	}
	for _, domain := range asked.Domains {
		if err := fleetconfig.CheckDomain(domain); err != nil {
			return asked, invalid("allowed_domains: %v", err)
		}
		if err := p.allowDomain(domain); err != nil {
			return asked, err
		}
	}
	if sides := p.sides(); req.Network == specs.NetworkAllowlist && sides[0].domains.items == nil && sides[1].domains.items == nil && len(p.Pushed.Policy.Sandbox.AllowedServices) == 0 {
		return asked, p.allowDomain("*")
	}
	return asked, nil
}

// AllowEgress is called for each connection, so a tightened policy also applies to running jobs. namedService
// is true for a destination in allowed_services, which may have a private address.
func (p Policy) AllowEgress(job Egress, host string, port int) (namedService bool, err error) {
	if job.Network == specs.NetworkNone {
		return false, denied("this sandbox's network is none")
	}
	if slices.ContainsFunc(p.Pushed.Policy.Sandbox.AllowedServices, func(service string) bool { return fleetconfig.IsService(service, host, port) }) {
		// node.yaml's allowed_egress_domains also limits the services that a pushed policy can allow.
		if own := p.sides()[0].domains; own.lacks(func(pattern string) bool { return fleetconfig.DomainCovers(pattern, host) }) {
			return false, denied("%s is not in %s", host, own.key)
		}
		return true, p.allowNetwork(specs.NetworkRestricted)
	}
	if job.Network == specs.NetworkRestricted {
		return false, denied("this sandbox's network is restricted, and %s:%d is not in %s", host, port, pushed("policy.sandbox.allowed_services"))
	}
	if len(job.Domains) > 0 && (list{items: job.Domains}).lacks(func(pattern string) bool { return fleetconfig.DomainCovers(pattern, host) }) {
		return false, denied("%s is not in this sandbox's allowed_domains", host)
	}
	return false, cmp.Or(p.allowNetwork(job.Network), p.allowDomain(host))
}
