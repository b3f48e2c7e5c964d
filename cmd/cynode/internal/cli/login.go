package cli

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/cynode-dev/cynode/internal/api/connect"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
)

const maxLoginBytes = 8 << 10

type loginFlags struct {
	url, pin, caFile string
	noPin, list      bool
}

func (a *app) loginCommand() *cobra.Command {
	var f loginFlags
	run := func(ctx context.Context, args []string) error {
		text := strings.Join(args, " ")
		switch {
		case f.list && text != "":
			return errors.New("--list takes no argument")
		case f.list:
			return a.listLogins()
		case strings.HasPrefix(text, "http") && len(args) == 1:
			return a.switchLogin(ctx, connect.BaseURL(text), f)
		case text == "" || text == "-":
			var err error
			if text, err = readLoginLine(); err != nil {
				return err
			}
		}
		attempt, err := f.attempt(text)
		if err != nil {
			return err
		}
		return a.logIn(ctx, attempt)
	}
	cmd := command("login [CODE|URL]", "Save a fleet's address, token and CA on this machine", cobra.ArbitraryArgs, run)
	cmd.Long = cmd.Short + ".\n\nPaste the line that `cynode token create` prints. With no argument it is read from " +
		"standard input,\nwhich keeps it out of the shell's history. A URL switches to a fleet that is already saved."
	cmd.Flags().StringVar(&f.url, "url", "", "the fleet's address from here; a token alone needs it")
	cmd.Flags().StringVar(&f.pin, "pin", "", "for a token alone, the pinned_sha256 of the fleet's CA")
	cmd.Flags().StringVar(&f.caFile, "ca-file", "", "trust the authorities in this PEM file, in place of the line's pin")
	cmd.Flags().BoolVar(&f.noPin, "no-pin", false, "trust this machine's authorities, in place of the line's pin")
	cmd.Flags().BoolVar(&f.list, "list", false, "list the saved fleets")
	cmd.MarkFlagsMutuallyExclusive("list", "pin", "ca-file", "no-pin")
	cmd.MarkFlagsMutuallyExclusive("list", "url")
	cmd.PreRunE = refuseStateDir
	return cmd
}

func refuseStateDir(cmd *cobra.Command, _ []string) error {
	if cmd.Flag("state-dir").Changed {
		return errors.New("logins are kept in your configuration folder, not in a state folder; leave out --state-dir")
	}
	return nil
}

func readLoginLine() (string, error) {
	keyboard := int(os.Stdin.Fd())
	if !term.IsTerminal(keyboard) {
		line, err := io.ReadAll(io.LimitReader(os.Stdin, maxLoginBytes+1))
		return string(line), err
	}
	// Raw mode hides the line, and makes Ctrl-C end the reading without leaving the echo off.
	before, err := term.MakeRaw(keyboard)
	if err != nil {
		return "", err
	}
	defer term.Restore(keyboard, before) //nolint:errcheck // the terminal may be gone
	screen := struct {
		io.Reader
		io.Writer
	}{os.Stdin, os.Stderr}
	line, err := term.NewTerminal(screen, "").ReadPassword("Paste the login line or the token (it is not shown): ")
	if errors.Is(err, io.EOF) {
		fmt.Fprint(os.Stderr, "\r\n")
		return "", exitCode(interrupted)
	}
	return line, err
}

// pasteNoise matches what a terminal, an editor or PowerShell adds to a code: line breaks, indentation, quotes, a
// byte order mark, and the zero bytes of UTF-16. A code holds none of these.
var pasteNoise = regexp.MustCompile("[\\s\\p{Z}\\p{C}\uFFFD\"'`]")

var sha256Hex = regexp.MustCompile(`^[[:xdigit:]]{64}$`)

// loginCode finds the code in a pasted line.
func loginCode(pasted string) string {
	text := pasteNoise.ReplaceAllString(pasted, "")
	return text[max(0, strings.Index(text, token.Prefix)):]
}

func (f loginFlags) attempt(pasted string) (attempt connect.Attempt, err error) {
	code := loginCode(pasted)
	switch {
	case len(pasted) > maxLoginBytes:
		return attempt, fmt.Errorf("a login line has at most %d bytes", maxLoginBytes)
	case code == "":
		return attempt, errors.New("nothing was given; paste the line that `cynode token create` prints")
	}
	if attempt.Login, err = token.ParseLogin(code); err != nil {
		return attempt, err
	}
	if attempt.URL = connect.BaseURL(cmp.Or(f.url, attempt.URL)); attempt.URL == "" {
		return attempt, errors.New("that is a token alone, or a login line that is cut off; " +
			"paste the whole line, or give the fleet's address with --url, and with --pin the pinned_sha256 that " +
			"`cynode keys list` shows")
	}
	if f.pin != "" && !sha256Hex.MatchString(f.pin) {
		return attempt, errors.New("--pin must be the 64 hex digits that `cynode keys list` shows as pinned_sha256")
	}
	if f.pin != "" || f.noPin || f.caFile != "" {
		attempt.Pin = strings.ToLower(f.pin)
	}
	if f.caFile != "" {
		attempt.CA, err = readAuthorities(f.caFile)
	}
	attempt.PlainHTTP = connect.PlainHTTPAllowed()
	return attempt, err
}

func readAuthorities(path string) ([]*x509.Certificate, error) {
	bundle, err := yamlconfig.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("--ca-file: %w", err)
	}
	authorities, err := pki.ParseBundle(asUTF8(bundle))
	if err != nil {
		return nil, fmt.Errorf("--ca-file: the content of %s %w", path, err)
	}
	return authorities, nil
}

func (a *app) logIn(ctx context.Context, attempt connect.Attempt) error {
	saved, dropped, err := connect.LogIn(ctx, attempt)
	if err != nil {
		return explainAddress(err, "the fleet's address")
	}
	if dropped {
		note("The other token that was saved for this address is forgotten: it has ended, or the CA has changed.")
	}
	return a.loggedIn(saved)
}

func (a *app) switchLogin(ctx context.Context, url string, f loginFlags) error {
	if f != (loginFlags{}) {
		return errors.New("a URL alone switches to a saved fleet, and takes no flag; for a token, give it with --url")
	}
	var saved connect.Login
	err := connect.ChangeLogins(ctx, func(logins *connect.Logins) error {
		var found bool
		if saved, found = logins.Get(url); !found {
			return fmt.Errorf("no login is saved for %s; paste the line that `cynode token create` prints there", url)
		}
		logins.Current = url
		return nil
	})
	if err != nil {
		return err
	}
	return a.loggedIn(saved)
}

// loginSummary is a login without its secrets.
type loginSummary struct {
	URL     string   `json:"url"`
	Roles   []string `json:"roles"`
	Current bool     `json:"current"`
}

func summarize(login connect.Login, current bool) loginSummary {
	summary := loginSummary{URL: login.URL, Current: current}
	if login.AgentToken != "" {
		summary.Roles = append(summary.Roles, "agent")
	}
	if login.AdminToken != "" {
		summary.Roles = append(summary.Roles, "admin")
	}
	return summary
}

func (a *app) loggedIn(saved connect.Login) error {
	for _, name := range []string{"CYNODE_URL", "CYNODE_TOKEN", "CYNODE_CA_FILE", "CYNODE_STATE_DIR"} {
		if os.Getenv(name) != "" {
			note("warning: %s is set, and takes precedence over the login; unset it", name)
		}
	}
	summary := summarize(saved, true)
	return a.print(summary, func() {
		fmt.Printf("Logged in to %s as %s.\n", printable(saved.URL), strings.Join(summary.Roles, " and "))
		note("To try it:       cynode run -- echo hello\nFor one client:  cynode mcp config claude-code")
	})
}

func (a *app) listLogins() error {
	logins, err := connect.LoadLogins()
	if err != nil {
		return err
	}
	list := struct {
		Logins []loginSummary `json:"logins"`
	}{[]loginSummary{}}
	for _, login := range logins.Fleets {
		list.Logins = append(list.Logins, summarize(login, login.URL == logins.Current))
	}
	return a.print(list, func() {
		table(list.Logins, "No logins.", "URL ROLES CURRENT", func(l loginSummary) []any {
			return []any{l.URL, l.Roles, l.Current}
		})
	})
}
