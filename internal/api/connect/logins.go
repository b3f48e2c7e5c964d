package connect

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/gofrs/flock"

	"github.com/cynode-dev/cynode/internal/config/statefile"
)

const (
	loginsVersion = 1
	lockPause     = 10 * time.Millisecond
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

// ChangeLogins saves what change makes of login.json, for its owner alone. Other programs' changes wait meanwhile.
func ChangeLogins(ctx context.Context, change func(*Logins) error) error {
	return withLock(ctx, func(path string) error {
		logins, err := LoadLogins()
		if err == nil {
			err = change(&logins)
		}
		if err != nil {
			return err
		}
		logins.Version = loginsVersion
		return statefile.Save(path, logins)
	})
}

// DeleteLogins deletes login.json, and returns what it held if it could be read.
func DeleteLogins(ctx context.Context) (deleted Logins, _ error) {
	path, err := LoginsPath()
	if err != nil {
		return deleted, err
	}
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return deleted, nil
	}
	err = withLock(ctx, func(path string) error {
		deleted, _ = LoadLogins() // deleting is the cure for a file that cannot be read
		if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
	return deleted, err
}

func withLock(ctx context.Context, act func(loginsPath string) error) error {
	path, err := prepareFolder()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, loginTimeout)
	defer cancel()
	lock := flock.New(filepath.Join(filepath.Dir(path), "login.lock"))
	if _, err := lock.TryLockContext(ctx, lockPause); errors.Is(err, context.DeadlineExceeded) {
		return errors.New("another `cynode login` or `cynode logout` is under way; try again when it has ended")
	} else if err != nil {
		return fmt.Errorf("lock %s: %w", lock.Path(), err)
	}
	defer lock.Close()
	return act(path)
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
