package cli

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/token"
)

var pastedLogin = token.Login{
	Secret: token.AgentPrefix + "abc",
	URL:    "https://fleet.test",
	Pin:    strings.Repeat("ab", 32),
}

func TestALoginLineSurvivesPasting(t *testing.T) {
	code := pastedLogin.Code()
	for _, pasted := range []string{
		code,
		"  cynode login " + code + "\r\n",
		"\uFEFFPS> .\\cynode.exe login '" + code + "'",
		"cynode\u00a0login " + code[:30] + "\r\n  " + code[30:],
		"\xff\xfe" + strings.Join(strings.Split("cynode login "+code+"\r\n", ""), "\x00") + "\x00",
	} {
		expect.Equal(t, pasted, expect.Value(loginFlags{}.attempt(pasted))(t).Login, pastedLogin)
	}
}

func TestWhatIsNoLoginLineIsExplained(t *testing.T) {
	code := pastedLogin.Code()
	for pasted, want := range map[string]string{
		"\r\n":                      "nothing was given",
		code[:len(code)-5]:          "cut off",
		code[5:]:                    "its start is cut off",
		pastedLogin.Secret:          "--url",
		token.JoinPrefix + "abc.ab": "join token",
		strings.Repeat(code, 100):   "at most 8192 bytes",
	} {
		expect.Contains(t, fmt.Sprint(expect.ErrOf(loginFlags{}.attempt(pasted))), want)
	}
}

func TestOnlyAChoiceOfTrustDropsThePin(t *testing.T) {
	moved := expect.Value(loginFlags{url: "https://127.0.0.1:1/mcp"}.attempt(pastedLogin.Code()))(t)
	expect.Equal(t, "with --url", moved.URL+" "+moved.Pin, "https://127.0.0.1:1 "+pastedLogin.Pin)
	expect.Equal(t, "with --no-pin", expect.Value(loginFlags{noPin: true}.attempt(pastedLogin.Code()))(t).Pin, "")
}

func TestATokenAloneTakesAPin(t *testing.T) {
	flags := loginFlags{url: pastedLogin.URL, pin: strings.ToUpper(pastedLogin.Pin)}
	expect.Equal(t, "the login", expect.Value(flags.attempt(pastedLogin.Secret))(t).Login, pastedLogin)
	flags.pin = flags.pin[1:]
	expect.Contains(t, fmt.Sprint(expect.ErrOf(flags.attempt(pastedLogin.Secret))), "64 hex digits")
}

func TestLoginDoesNotIgnoreAStateFolder(t *testing.T) {
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	for _, args := range [][]string{{"login", "--list"}, {"logout"}} {
		root := newRoot()
		root.SetArgs(append(args, "--state-dir", t.TempDir()))
		expect.Contains(t, fmt.Sprint(root.ExecuteContext(t.Context())), "leave out --state-dir")
	}
}
