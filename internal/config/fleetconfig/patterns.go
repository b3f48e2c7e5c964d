package fleetconfig

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
	"github.com/distribution/reference"
)

var (
	domainShape = regexp.MustCompile(`^(\*\.)?([a-z0-9_]([a-z0-9_-]{0,62})\.)*[a-z0-9_]([a-z0-9_-]{0,62})$`)
	modelShape  = regexp.MustCompile(`^\w[\w./:-]{0,255}$`)
)

func normalDomain(domain string) string { return strings.TrimSuffix(strings.ToLower(domain), ".") }

// CheckDomain accepts example.com, *.example.com, an address, or * for any public host.
func CheckDomain(pattern string) error {
	_, notAddress := netip.ParseAddr(pattern)
	if pattern == "*" || notAddress == nil || (len(pattern) < 256 && domainShape.MatchString(normalDomain(pattern))) {
		return nil
	}
	return fmt.Errorf("%.80q is not a domain; write example.com, *.example.com or *, with no scheme, port or path, and in punycode", pattern)
}

// DomainCovers reports whether pattern allows every host that other allows. other is a host or a pattern.
func DomainCovers(pattern, other string) bool {
	pattern, other = normalDomain(pattern), normalDomain(other)
	suffix, wild := strings.CutPrefix(pattern, "*")
	return pattern == other || (wild && strings.HasSuffix(other, suffix))
}

// CheckService accepts host:port.
func CheckService(service string) error {
	host, port, err := net.SplitHostPort(service)
	if number, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil || number == 0 || strings.Contains(host, "*") || CheckDomain(host) != nil {
		return fmt.Errorf("%.80q is not a host and a port; write it as mirror.example.com:443", service)
	}
	return nil
}

// IsService reports whether service names that host and port.
func IsService(service, host string, port int) bool {
	name, number, _ := net.SplitHostPort(service)
	return normalDomain(name) == normalDomain(host) && number == strconv.Itoa(port)
}

// CheckModel accepts an Ollama model's name.
func CheckModel(name string) error {
	if !modelShape.MatchString(name) || strings.Contains(name, "..") {
		return fmt.Errorf("%.80q is not a model's name, such as llama3.2:3b", name)
	}
	if lower := strings.ToLower(name); strings.HasSuffix(lower, ":cloud") || strings.HasSuffix(lower, "-cloud") {
		return fmt.Errorf("%q is a cloud model, and those are off", name)
	}
	return nil
}

// CheckImage accepts an image's reference.
func CheckImage(image string) error {
	if _, err := reference.ParseNormalizedNamed(image); err != nil {
		return fmt.Errorf("%.200q is not an image's name, such as python:3.12-slim (%v)", image, err)
	}
	return nil
}

// CheckImagePattern accepts a reference, or a glob of references.
func CheckImagePattern(pattern string) error {
	if !strings.ContainsAny(pattern, "*?[{") {
		return CheckImage(pattern)
	}
	if len(pattern) > 512 || strings.Count(pattern, "{") > 4 || !doublestar.ValidatePattern(pattern) {
		return errors.New("the glob is malformed or too complex; * stands for part of a name, ** for any depth")
	}
	return nil
}

// ImageMatches reports whether pattern allows image. A pattern with no tag allows every
// tag and digest; one with a digest allows that digest alone.
func ImageMatches(pattern string, image reference.Named) bool {
	if pattern == "*" || pattern == "**" {
		return true
	}
	pattern, digest, pinned := strings.Cut(pattern, "@")
	name, tag := pattern, ""
	if colon := strings.LastIndex(pattern, ":"); colon > strings.LastIndex(pattern, "/") {
		name, tag = pattern[:colon], pattern[colon+1:]
	}
	if !glob(qualify(name), image.Name()) {
		return false
	}
	// An engine ignores the tag when an image also has a digest, so such a tag must not satisfy the pattern.
	if byDigest, ok := image.(reference.Digested); ok {
		return (pinned && glob(digest, byDigest.Digest().String())) || (!pinned && (tag == "" || tag == "*"))
	}
	tagged, ok := reference.TagNameOnly(image).(reference.Tagged)
	return ok && !pinned && (tag == "" || glob(tag, tagged.Tag()))
}

func glob(pattern, name string) bool { return doublestar.MatchUnvalidated(pattern, name) }

// qualify adds the default registry and "library/" to a name, as Docker does. Package reference cannot do this,
// because the name may contain globs.
func qualify(name string) string {
	host, path, found := strings.Cut(name, "/")
	if !found || (!strings.ContainsAny(host, ".:") && host != "localhost") {
		host, path = "docker.io", name
	}
	if host == "docker.io" || host == "index.docker.io" {
		if host = "docker.io"; !strings.Contains(path, "/") && path != "**" {
			path = "library/" + path
		}
	}
	return host + "/" + path
}

// RegistryURL reads a registry's URL, whose scheme is https if it names none.
func RegistryURL(text string) *url.URL {
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	address, err := url.Parse(text)
	if err != nil {
		return &url.URL{}
	}
	return address
}

// ModelKey normalizes a model's name, so that different spellings of one model compare equal.
func ModelKey(model string) string {
	model = strings.TrimPrefix(strings.TrimPrefix(strings.ToLower(model), "registry.ollama.ai/"), "library/")
	return strings.TrimSuffix(model, ":latest")
}
