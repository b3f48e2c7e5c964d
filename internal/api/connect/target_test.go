package connect

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/token"
)

const (
	agent = token.AgentPrefix
	admin = token.AdminPrefix
)

// newUser gives the test an empty home and none of CyNode's variables. It returns the path of login.json.
func newUser(t *testing.T) string {
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	for _, name := range []string{"URL", "TOKEN", "CA_FILE", "INSECURE_PLAIN_HTTP"} {
		t.Setenv("CYNODE_"+name, "")
	}
	return expect.Value(LoginsPath())(t)
}

func save(t *testing.T, logins Logins) {
	expect.NoError(t, ChangeLogins(t.Context(), func(saved *Logins) error {
		*saved = logins
		return nil
	}))
}

func TestATokenGoesOnlyToItsOwnFleet(t *testing.T) {
	const local, work, home = "http://127.0.0.1:1", "https://work.test", "https://home.test"
	both := []Login{
		{URL: work, AgentToken: agent + "work", AdminToken: admin + "work", CAName: "work.pem"},
		{URL: home, AgentToken: agent + "home"},
		{URL: local, AgentToken: agent + "local"},
		{URL: defaultURL, AgentToken: agent + "default"},
	}
	for name, test := range map[string]struct {
		current  string
		env      string
		stateDir bool
		laptop   bool   // there is no client.json
		want     string // the URL, the token for admin work, the token for sandbox work and the CA; or else the error
	}{
		"no current login":      {want: local + " admin_local admin_local ."},
		"the login":             {current: work, want: work + " admin_work agent_work work.pem"},
		"a state folder":        {current: work, stateDir: true, want: local + " admin_local admin_local ."},
		"a login to this fleet": {current: local, want: local + " admin_local agent_local ."},
		"another saved URL":     {current: work, env: "URL=" + home + "/mcp", want: home + " agent_home agent_home ."},
		"an unknown URL":        {current: work, env: "URL=https://other.test", want: "no token"},
		"a URL and a folder":    {current: work, env: "URL=" + work, stateDir: true, want: "no token"},
		"a URL and a token":     {current: work, env: "URL=https://o.test TOKEN=x\r", want: "https://o.test x x ."},
		"a token for a login":   {current: home, env: "URL=" + work + " TOKEN=x", want: work + " x x work.pem"},
		"a token alone":         {env: "TOKEN=x", want: local + " x x ."},
		"a token and a login":   {current: work, env: "TOKEN=x", want: local + " x x ."},
		"a token on a laptop":   {current: work, env: "TOKEN=x", laptop: true, want: "is set without CYNODE_URL"},
		"a login to the port":   {current: defaultURL, env: "TOKEN=x", laptop: true, want: defaultURL + " x x ."},
		"another's token":       {current: home, env: "TOKEN=" + agent + "work", want: work + " agent_work agent_work"},
		"a pasted MCP URL":      {env: "URL=" + home + "/mcp?profile=model", want: home + " agent_home agent_home ."},
		"a token and a folder":  {current: work, env: "TOKEN=x", stateDir: true, want: local + " x x ."},
		"its own token":         {current: home, env: "TOKEN=" + agent + "home", want: home + " agent_home agent_home ."},
		"a CA over the login's": {current: work, env: "CA_FILE=/my.pem", want: work + " admin_work agent_work my.pem"},
	} {
		t.Run(name, func(t *testing.T) {
			newUser(t)
			save(t, Logins{Current: test.current, Fleets: both})
			for pair := range strings.SplitSeq(test.env, " ") {
				name, value, _ := strings.Cut(pair, "=")
				t.Setenv("CYNODE_"+name, value)
			}
			file := adminapi.ClientFile{URL: local, Token: admin + "local"}
			if test.laptop {
				file = adminapi.ClientFile{}
			}
			target, err := choose(file, nil, test.stateDir)
			got := fmt.Sprintln(target.URL, target.Token, target.AsAgent().Token, filepath.Base(target.CAFile))
			if err != nil {
				got = err.Error()
			}
			expect.Contains(t, strings.ReplaceAll(got, token.Prefix, ""), test.want)
		})
	}
}

func TestALoginThatCannotBeReadStopsOnlyWhatWouldUseIt(t *testing.T) {
	for content, want := range map[string]string{"{": "read ", `{"version": 2}`: "newer release"} {
		path, stateDir := newUser(t), t.TempDir()
		expect.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		expect.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		expect.Contains(t, fmt.Sprint(expect.ErrOf(Find(""))), path, want, "logout --all")

		file := adminapi.ClientFile{Version: 1, URL: "http://127.0.0.1:1", Token: "local"}
		expect.NoError(t, statefile.Save(filepath.Join(stateDir, adminapi.ClientFileName), file))
		expect.Equal(t, "with a state folder", expect.Value(Find(stateDir))(t).Token, "local")
		t.Setenv("CYNODE_TOKEN", "given")
		expect.Equal(t, "with a token alone", expect.Value(choose(file, nil, false))(t).URL, file.URL)
		t.Setenv("CYNODE_URL", "https://o.test")
		expect.Equal(t, "with variables", expect.Value(Find(""))(t).Token, "given")
	}
}

func TestLoginsAreBoundedAndNoneBecomesCurrentByItself(t *testing.T) {
	var logins Logins
	for i := range MaxLogins {
		expect.NoError(t, logins.Put(Login{URL: fmt.Sprint(i)}))
	}
	expect.Contains(t, fmt.Sprint(logins.Put(Login{URL: "more"})), "64 fleets", "logout")
	expect.NoError(t, logins.Put(Login{URL: "3"}))
	logins.Remove("3")
	expect.Equal(t, "current", logins.Current, "")
}

func TestATokenAloneReportsTheLoginThatItPassesOver(t *testing.T) {
	newUser(t)
	t.Setenv("CYNODE_TOKEN", "x")
	file := adminapi.ClientFile{URL: "http://127.0.0.1:1"}
	for current, want := range map[string]string{"https://work.test": "https://work.test", file.URL: ""} {
		save(t, Logins{Current: current, Fleets: []Login{{URL: current, AgentToken: agent}}})
		expect.Equal(t, current, expect.Value(choose(file, nil, false))(t).UnusedLogin, want)
	}
}
