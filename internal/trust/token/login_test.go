package token

import (
	"regexp"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

var sampleLogin = Login{
	Secret: AgentPrefix + strings.Repeat("a", 26),
	URL:    "https://[2001:db8::1]:12080/a&b",
	Pin:    strings.Repeat("fe", 32),
}

func TestALoginCodeIsOneWordInEveryShell(t *testing.T) {
	for _, login := range []Login{sampleLogin, {Secret: AdminPrefix + "a", URL: "http://127.0.0.1:1"}} {
		code := login.Code()
		expect.Equal(t, code+" is plain", regexp.MustCompile(`^[a-z][\w.-]{1,160}$`).MatchString(code), true)
		expect.Equal(t, "parsed", expect.Value(ParseLogin(code))(t), login)
	}
}

func TestNoCutOrChangeOfALoginCodeGivesAnAddress(t *testing.T) {
	code := sampleLogin.Code()
	for i := range code {
		for _, damaged := range []string{code[:i], code[i+1:], code[:i] + code[i+1:], code[:i] + "Z" + code[i+1:]} {
			login, err := ParseLogin(damaged)
			if damaged != code && login.URL != "" {
				t.Errorf("%s gives %+v", damaged, login)
			}
			if err != nil && strings.Contains(err.Error(), "aaaa") {
				t.Errorf("the secret is in %q", err)
			}
		}
	}
}
