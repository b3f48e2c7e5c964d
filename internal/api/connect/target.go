// Package connect finds a fleet and the credentials for it, for the command line and for package client.
package connect

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/config/paths"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/trust/token"
)

const defaultURL = "http://127.0.0.1:12080"

// ErrNoToken means that nothing on this machine names a token for the fleet.
var ErrNoToken = errors.New("no token")

// Target is a fleet's address, and how to call it.
type Target struct {
	URL, CAFile string
	// Token is the admin token if there is one, and else the agent token.
	Token string
	// AgentToken is set if a login holds one, which may be beside an admin token.
	AgentToken string
	// PlainHTTP allows an http:// URL off loopback.
	PlainHTTP bool
	// UnusedLogin is the current login's URL, if CYNODE_TOKEN alone has chosen this machine's orchestrator over it.
	UnusedLogin string
}

// IsAdmin reports whether a token is an admin's.
func IsAdmin(secret string) bool { return strings.HasPrefix(secret, token.AdminPrefix) }

// AsAgent prefers the agent token.
func (t Target) AsAgent() Target {
	t.Token = cmp.Or(t.AgentToken, t.Token)
	return t
}

// BaseURL takes off what people paste along with an orchestrator's address.
func BaseURL(address string) string {
	address, _, _ = strings.Cut(address, "?")
	return strings.TrimSuffix(strings.TrimRight(strings.TrimSpace(address), "/"), "/mcp")
}

// PlainHTTPAllowed reports whether the environment allows an http:// URL off loopback.
func PlainHTTPAllowed() bool { return variable("CYNODE_INSECURE_PLAIN_HTTP") == "true" }

// variable trims, because cmd's `set NAME=value && …` keeps the space, and a file from Windows its carriage returns.
func variable(name string) string { return strings.TrimSpace(os.Getenv(name)) }

// Find chooses the fleet by CYNODE_URL, a given state folder, the current login or the default state folder, in that
// order. What the environment does not set comes from client.json or a login, and only from one with that fleet's URL,
// so a stored token cannot leak to another address. With ErrNoToken, the rest of the Target is still filled in.
//
// CYNODE_TOKEN alone is for the login that holds it, or else for this machine's orchestrator, so that a script there
// keeps working when its user logs in elsewhere.
func Find(stateDir string) (Target, error) {
	local, err := ReadClientFile(stateDir)
	return choose(local, err, stateDir != "")
}

func choose(local adminapi.ClientFile, localErr error, hasStateDir bool) (Target, error) {
	target := Target{
		URL:       BaseURL(variable("CYNODE_URL")),
		Token:     variable("CYNODE_TOKEN"),
		CAFile:    variable("CYNODE_CA_FILE"),
		PlainHTTP: PlainHTTPAllowed(),
	}
	logins, loginsErr := LoadLogins()
	sources := []Target{logins.target(target.URL), {URL: local.URL, Token: local.Token, CAFile: local.CAFile}}
	current, holder := logins.target(logins.Current), logins.target(logins.holderOf(target.Token))
	switch {
	case hasStateDir:
		target.URL = cmp.Or(target.URL, local.URL, defaultURL)
		sources, loginsErr = sources[1:], nil
	case target.URL != "":
	case holder.URL != "":
		target.URL, sources[0] = holder.URL, holder
	case target.Token != "" && (local.URL != "" || current.URL == defaultURL):
		if target.URL = cmp.Or(local.URL, defaultURL); target.URL != current.URL {
			target.UnusedLogin = current.URL
		}
	case loginsErr != nil:
		return Target{}, loginsErr // falling back would act on another fleet than the user chose
	case current.URL == "":
		target.URL = cmp.Or(local.URL, defaultURL)
	case target.Token != "":
		return Target{}, fmt.Errorf("CYNODE_TOKEN is set without CYNODE_URL, and may not be for %s, where you are "+
			"logged in; set CYNODE_URL to its fleet's address, or unset it", current.URL)
	default:
		target.URL, sources[0] = current.URL, current
	}
	for _, source := range sources {
		if source.URL == target.URL {
			target.fillFrom(source, variable("CYNODE_TOKEN") != "")
		}
	}
	if target.Token == "" {
		return target, errors.Join(fmt.Errorf("%w: %s", ErrNoToken, howToGetToken()), loginsErr, localErr)
	}
	return target, nil
}

func (t *Target) fillFrom(source Target, keepToken bool) {
	t.CAFile, t.PlainHTTP = cmp.Or(t.CAFile, source.CAFile), t.PlainHTTP || source.PlainHTTP
	if keepToken {
		return
	}
	t.AgentToken = cmp.Or(t.AgentToken, source.AgentToken)
	// An operator who logs in as an agent on the orchestrator's own machine stays its admin.
	if t.Token == "" || (!IsAdmin(t.Token) && IsAdmin(source.Token)) {
		t.Token = source.Token
	}
}

func howToGetToken() string {
	const elsewhere = "paste the `cynode login` line that `cynode token create` prints, or set CYNODE_URL and CYNODE_TOKEN"
	if runtime.GOOS != "linux" {
		return elsewhere
	}
	return "start `cynode dev`, give the orchestrator's --state-dir, " + elsewhere
}

// ReadClientFile reads client.json: from the given state folder, or from the default one of `dev` or `orchestrator`,
// whichever started last. Only Linux has default ones.
func ReadClientFile(stateDir string) (file adminapi.ClientFile, err error) {
	path := filepath.Join(stateDir, adminapi.ClientFileName)
	if stateDir == "" {
		if runtime.GOOS != "linux" {
			return file, nil
		}
		path = filepath.Join(paths.Data("dev"), adminapi.ClientFileName)
		other := filepath.Join(paths.Data("orchestrator"), adminapi.ClientFileName)
		dev, devErr := os.Stat(path)
		if daemon, err := os.Stat(other); err == nil && (devErr != nil || daemon.ModTime().After(dev.ModTime())) {
			path = other
		}
	}
	err = statefile.Load(path, adminapi.ClientFileVersion, &file)
	return file, err
}
