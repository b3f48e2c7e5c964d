package connect

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/cynode-dev/cynode/internal/config/statefile"
)

const (
	loginsVersion = 1
	// MaxLogins is how many fleets one user may be logged in to.
	MaxLogins = 64
)

// Logins is login.json, which `cynode login` writes.
type Logins struct {
	Version int `json:"version"`
	// Current is the URL of the fleet that commands use, or empty.
	Current string  `json:"current,omitempty"`
	Fleets  []Login `json:"fleets"`
}

// Login is what is saved of one fleet.
type Login struct {
	URL        string `json:"url"`
	AgentToken string `json:"agent_token,omitempty"`
	AdminToken string `json:"admin_token,omitempty"`
	// CAName is a file beside login.json. Without one, the system's authorities apply.
	CAName    string `json:"ca_file,omitempty"`
	PlainHTTP bool   `json:"insecure_plain_http,omitempty"`
}

// LoginsPath returns where login.json is, or would be.
func LoginsPath() (string, error) {
	dir, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("there is no folder for the login: %w", err)
	}
	return filepath.Join(dir, "cynode", "login.json"), nil
}

// LoadLogins reads login.json. A user with no home, or with another user's as under `sudo -u`, has no logins.
func LoadLogins() (logins Logins, _ error) {
	path, err := LoginsPath()
	if err == nil {
		_, err = os.Stat(path)
	}
	if err != nil {
		return logins, nil
	}
	if err := statefile.Load(path, loginsVersion, &logins); err != nil {
		return Logins{}, fmt.Errorf("%w; `cynode logout --all` deletes that file", err)
	}
	return logins, nil
}

// Save writes login.json for its owner alone.
func (l Logins) Save() error {
	path, err := prepareFolder()
	if err != nil {
		return err
	}
	l.Version = loginsVersion
	return statefile.Save(path, l)
}

func prepareFolder() (loginsPath string, err error) {
	if loginsPath, err = LoginsPath(); err == nil {
		err = os.MkdirAll(filepath.Dir(loginsPath), 0o700)
	}
	return loginsPath, err
}

// Get returns the login for a URL.
func (l Logins) Get(url string) (Login, bool) {
	i := slices.IndexFunc(l.Fleets, func(saved Login) bool { return saved.URL == url })
	if i < 0 {
		return Login{}, false
	}
	return l.Fleets[i], true
}

// holderOf returns the URL of a login that holds secret, or "". It prefers the current one.
func (l Logins) holderOf(secret string) (url string) {
	for _, login := range l.Fleets {
		holds := secret != "" && (secret == login.AgentToken || secret == login.AdminToken)
		if holds && (url == "" || login.URL == l.Current) {
			url = login.URL
		}
	}
	return url
}

// Remove forgets a fleet. No other becomes current, so that no command goes to a fleet that the user did not choose.
func (l *Logins) Remove(url string) {
	l.Fleets = slices.DeleteFunc(l.Fleets, func(saved Login) bool { return saved.URL == url })
	if l.Current == url {
		l.Current = ""
	}
}

// Put adds or replaces a login, and makes it current.
func (l *Logins) Put(login Login) error {
	if l.Remove(login.URL); len(l.Fleets) >= MaxLogins {
		return fmt.Errorf("%d fleets are saved, which is the most; `cynode logout URL` removes one", MaxLogins)
	}
	l.Current, l.Fleets = login.URL, append(l.Fleets, login)
	return nil
}

// target is zero if there is no login for url.
func (l Logins) target(url string) Target {
	login, _ := l.Get(url)
	target := Target{
		URL:        login.URL,
		Token:      cmp.Or(login.AdminToken, login.AgentToken),
		AgentToken: login.AgentToken,
		PlainHTTP:  login.PlainHTTP,
	}
	if login.CAName != "" {
		path, _ := LoginsPath() // the login was read from there
		target.CAFile = filepath.Join(filepath.Dir(path), login.CAName)
	}
	return target
}

// caName goes by content, so a new login never changes a file that an MCP client's configuration names.
func caName(bundle []byte) string {
	if len(bundle) == 0 {
		return ""
	}
	sum := sha256.Sum256(bundle)
	return fmt.Sprintf("ca-%x.pem", sum[:16])
}

func saveCA(bundle []byte) error {
	if len(bundle) == 0 {
		return nil
	}
	path, err := prepareFolder()
	if err != nil {
		return err
	}
	return statefile.Write(filepath.Join(filepath.Dir(path), caName(bundle)), bundle, 0o600)
}
