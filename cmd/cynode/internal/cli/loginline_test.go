package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/token"
)

// outputOf returns what run prints on standard output and standard error, as under 2>&1.
func outputOf(t *testing.T, run func()) string {
	file := expect.Value(os.Create(filepath.Join(t.TempDir(), "output")))(t)
	defer file.Close()
	stdout, stderr := os.Stdout, os.Stderr
	defer func() { os.Stdout, os.Stderr = stdout, stderr }()
	os.Stdout, os.Stderr = file, file
	run()
	return string(expect.Value(os.ReadFile(file.Name()))(t))
}

func TestWithoutATerminalATokenComesWithACommandThatHoldsNoSecret(t *testing.T) {
	for want, login := range map[string]token.Login{
		"`cynode login --url https://fleet.test --pin " + pastedLogin.Pin + "`": pastedLogin,
		"`cynode login --url https://proxy.test`":                               {Secret: pastedLogin.Secret, URL: "https://proxy.test"},
	} {
		issued := adminapi.IssuedToken{Secret: login.Secret, Login: "cynode login " + login.Code()}
		output := outputOf(t, func() { printIssued(issued, false) })
		expect.Contains(t, output, want, "--login")
		expect.Equal(t, "copies of the secret", strings.Count(output, login.Secret), 1)
	}
}
