package yamlconfig

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
)

// Range notes a problem if a number that the file sets lies outside its bounds.
func Range[N int | int64 | float64](r *Report, key string, value, least, most N) {
	if (r.Has(key) || value != 0) && (value < least || value > most) {
		r.Addf(key, "%v is out of range; write a number from %v to %v, or remove the key", value, least, most)
	}
}

// Each checks every item of a list, and that the list has no more than most items.
func Each(r *Report, key string, items []string, most int, check func(string) error) {
	if len(items) > most {
		r.Addf(key, "has %d items; the limit is %d", len(items), most)
		return
	}
	for i, item := range items {
		if err := check(item); err != nil {
			r.Addf(fmt.Sprintf("%s[%d]", key, i), "%v", err)
		}
	}
}

// URL checks a base URL, unless it is empty. It returns nil if the URL is empty or invalid.
func URL(r *Report, key, text string) *url.URL {
	if text == "" {
		return nil
	}
	address, err := url.Parse(text)
	switch {
	case err != nil || (address.Scheme != "http" && address.Scheme != "https") || address.Hostname() == "":
		r.Addf(key, "must be a URL such as https://host.example.com:8443")
	case address.User != nil || address.RawQuery != "" || address.Fragment != "":
		r.Addf(key, "must not hold a user name, a secret or a query; keep the scheme, the host and the port")
	default:
		return address
	}
	return nil
}

// Path makes a relative path absolute, taking it as relative to the folder that contains file.
func Path(file string, path *string) {
	if *path != "" && !filepath.IsAbs(*path) {
		*path, _ = filepath.Abs(filepath.Join(filepath.Dir(file), *path)) // fails only without a working folder
	}
}

// Exists checks that the file at path exists. A missing file is a problem if needed is set, else a warning.
func Exists(r *Report, key, path string, needed bool) {
	if path == "" {
		return
	}
	_, err := os.Stat(path)
	if err != nil && needed {
		r.Addf(key, "%v; create the file or correct the path", err)
	} else if err != nil {
		r.Warnf(key, "%s is not on this machine", path)
	}
}

// Findings joins a file's lint findings into one error, or returns nil if there are none.
func Findings(file string, findings []string) (err error) {
	for _, finding := range findings {
		err = errors.Join(err, fmt.Errorf("%s: %s", file, finding))
	}
	return err
}

// ReadableByOthers reports whether every user of this machine may read a file.
func ReadableByOthers(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode()&0o004 != 0
}

var domainShape = regexp.MustCompile(`^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9-]{0,61}[a-z0-9])?$`)

// IsDomain reports whether text is a lower-case domain name, short enough to have subdomains.
func IsDomain(text string) bool { return len(text) <= 200 && domainShape.MatchString(text) }

// Domain checks a domain name, unless it is empty.
func Domain(r *Report, key, text string) {
	if text != "" && !IsDomain(text) {
		r.Addf(key, "%.80q must be a domain in lower case with no scheme, port or *, such as preview.example.com", text)
	}
}

// Address checks an address to listen on, unless it is empty.
func Address(r *Report, key, text, example string) {
	if _, _, err := net.SplitHostPort(text); text != "" && err != nil {
		r.Addf(key, "%.80q is not a host and a port; write it as %s", text, example)
	}
}
