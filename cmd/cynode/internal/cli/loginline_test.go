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

// outputOf returns what run prints. With merged, both streams are one file, as under 2>&1.
func outputOf(t *testing.T, merged bool, run func()) (stdout, stderr string) {
	create := func() *os.File {
		file := expect.Value(os.Create(filepath.Join(t.TempDir(), "output")))(t)
		t.Cleanup(func() { _ = file.Close() })
		return file
	}
	defer func(stdout, stderr *os.File) { os.Stdout, os.Stderr = stdout, stderr }(os.Stdout, os.Stderr)
	if os.Stdout, os.Stderr = create(), create(); merged {
		os.Stderr = os.Stdout
	}
	run()
	read := func(file *os.File) string { return string(expect.Value(os.ReadFile(file.Name()))(t)) }
	return read(os.Stdout), read(os.Stderr)
}

func TestWithoutATerminalATokenComesWithACommandThatHoldsNoSecret(t *testing.T) {
	for want, login := range map[string]token.Login{
		"`cynode login --url https://fleet.test --pin " + pastedLogin.Pin + "`": pastedLogin,
		"`cynode login --url https://proxy.test`":                               {Secret: pastedLogin.Secret, URL: "https://proxy.test"},
	} {
		issued := adminapi.IssuedToken{Secret: login.Secret, Login: "cynode login " + login.Code()}
		stdout, stderr := outputOf(t, false, func() { printIssued(issued, false) })
		expect.Equal(t, "standard output", stdout, login.Secret+"\n")
		expect.Contains(t, stderr, want, "--login")
		expect.Equal(t, "the secret on standard error", strings.Contains(stderr, login.Secret), false)

		captured, _ := outputOf(t, true, func() { printIssued(issued, false) })
		expect.Equal(t, "what a script captures under 2>&1", captured, login.Secret+"\n")
	}
}
