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

// Each checks the items of a list, of which there may be most.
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

// URL checks a base URL that is set, and returns it if it is sound.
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

// Path makes a path absolute, from the folder of the file that names it.
func Path(file string, path *string) {
	if *path != "" && !filepath.IsAbs(*path) {
		*path, _ = filepath.Abs(filepath.Join(filepath.Dir(file), *path)) // fails only without a working folder
	}
}

// Exists notes a named file that cannot be read: as a problem if it is needed here and
// now, else as a warning.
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

// Findings turns what a lint of a file found into one error, or nil.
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

// IsDomain reports whether text is a name in lower case that leaves room for one more label.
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
