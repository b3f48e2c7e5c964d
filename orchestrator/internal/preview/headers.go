package preview

import (
	"cmp"
	"net/http"
	"net/http/httputil"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/cynode-dev/cynode/internal/trust/token"
)

// foreignOrigin stands in for a page on the visitor's own localhost, which the server would take for one of its own.
const foreignOrigin = "http://foreign.invalid"

var (
	defaultPorts  = map[string]string{"http": "80", "https": "443"}
	loopbackNames = []string{"localhost", "127.0.0.1", "0.0.0.0", "::1", "::"}
	// schemeHeaders are what proxies use, beside X-Forwarded-*, to say that a request came over TLS.
	schemeHeaders = []string{"X-Scheme", "X-Url-Scheme", "Front-End-Https"}

	// Each of these finds where addresses start in a header. Its second group is an address's scheme and host.
	leadingAddress = regexp.MustCompile(`(?i)^()((?:https?:)?//[^/?#]*)`)
	refreshAddress = regexp.MustCompile(`(?i)^([\d.\s]*[;,]\s*url\s*=\s*['"]?)((?:https?:)?//[^/?#'"]*)`)
	addressesIn    = map[string]*regexp.Regexp{
		"Location":                    leadingAddress,
		"Content-Location":            leadingAddress,
		"Access-Control-Allow-Origin": leadingAddress,
		"Refresh":                     refreshAddress,
		"Link":                        regexp.MustCompile(`(?i)((?:^|,)\s*<)((?:https?:)?//[^/?#>]*)`),
	}
	cookieDomain = regexp.MustCompile(`(?i);\s*domain\s*=[^;]*`)
)

// rewrite makes a request look as if a browser in the sandbox had sent it. Development servers refuse other hosts,
// and frameworks compare Origin and Referer with Host or with X-Forwarded-Host, so all of these must agree.
func rewrite(r *httputil.ProxyRequest) {
	v, header := currentVisit.From(r.In.Context()), r.Out.Header
	// The transport pools connections by URL host, so the host must be unique to the sandbox and port.
	r.Out.URL.Scheme, r.Out.URL.Host = "http", v.SandboxID+":"+strconv.Itoa(v.Port)
	r.Out.URL.RawQuery, r.Out.Host = r.In.URL.RawQuery, v.localHost()
	for name := range header {
		if strings.HasPrefix(name, "X-Forwarded-") || slices.Contains(schemeHeaders, name) {
			header.Del(name)
		}
	}
	header.Set("X-Forwarded-Host", v.localHost())
	header.Set("X-Forwarded-Proto", "http")
	header.Set("X-Preview-Origin", v.origin.String())
	replaceOrigins(header["Origin"], leadingAddress, v.toLocal)
	replaceOrigins(header["Referer"], leadingAddress, v.toLocal)
	if strings.Contains(strings.Join(header.Values("Authorization"), " "), token.Prefix) {
		header.Del("Authorization")
	}
}

// adapt points addresses of the server's localhost back at the preview. It also keeps the preview's secret address
// and its cookies from reaching other hosts.
func adapt(response *http.Response) error {
	v, header := currentVisit.From(response.Request.Context()), response.Header
	for name, addresses := range addressesIn {
		replaceOrigins(header[name], addresses, v.toPublic)
	}
	for i, cookie := range header["Set-Cookie"] {
		header["Set-Cookie"][i] = cookieDomain.ReplaceAllString(cookie, "")
	}
	header.Set("Referrer-Policy", "same-origin")
	header.Set("X-Robots-Tag", "noindex")
	header.Del("Clear-Site-Data") // this header would affect every host of the registered domain
	return nil
}

// replaceOrigins changes the start of each address for which replacement has another. Every other byte stays.
func replaceOrigins(values []string, addresses *regexp.Regexp, replacement func(*url.URL) string) {
	for i, value := range values {
		values[i] = addresses.ReplaceAllStringFunc(value, func(match string) string {
			groups := addresses.FindStringSubmatch(match)
			origin, err := url.Parse(groups[2])
			if err != nil || origin.User != nil {
				return match
			}
			return groups[1] + cmp.Or(replacement(origin), groups[2])
		})
	}
}

// localHost leaves out port 80, as a browser does.
func (v visit) localHost() string {
	return strings.TrimSuffix("localhost:"+strconv.Itoa(v.Port), ":80")
}

func (v visit) toLocal(origin *url.URL) string {
	// A proxy in front may have changed the port in Host, so the port of public_url is the preview's too.
	ownPort := portOf(origin) == portOf(&v.origin) || portOf(origin) == v.publicPort
	switch {
	case ownPort && origin.Scheme == v.origin.Scheme && strings.EqualFold(origin.Hostname(), v.origin.Hostname()):
		return "http://" + v.localHost()
	case v.isLocal(origin):
		return foreignOrigin
	}
	return ""
}

func (v visit) toPublic(origin *url.URL) string {
	if v.isLocal(origin) {
		return v.origin.String()
	}
	return ""
}

// isLocal reports whether origin names the server itself.
func (v visit) isLocal(origin *url.URL) bool {
	samePort := cmp.Or(origin.Port(), "80") == strconv.Itoa(v.Port)
	return samePort && slices.Contains(loopbackNames, strings.ToLower(origin.Hostname()))
}

func portOf(origin *url.URL) string { return cmp.Or(origin.Port(), defaultPorts[origin.Scheme]) }
