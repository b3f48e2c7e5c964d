package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/trust/token"
)

func (a *app) tokenCommand() *cobra.Command {
	list := command("list", "List tokens", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		tokens, err := everyPage(func(page adminapi.Page) ([]adminapi.Token, string, error) {
			list, err := ask(ctx, a, adminapi.ListTokens, page)
			return list.Tokens, list.NextCursor, err
		})
		if err != nil {
			return err
		}
		return a.print(adminapi.TokenList{Tokens: tokens}, func() {
			table(tokens, "No tokens.", "ID NAME ROLE TOOLS CREATED EXPIRES REVOKED STATE", func(t adminapi.Token) []any {
				state := t.State()
				if t.UsedBy != "" {
					state, t.RevokedAt = "used by "+t.UsedBy+" at "+cellText(t.RevokedAt), time.Time{}
				}
				return []any{t.ID, t.Name, t.Role, t.Tools, t.CreatedAt, t.ExpiresAt, t.RevokedAt, state}
			})
		})
	})
	revoke := command("revoke ID|NAME|JTI", "Revoke a token at once", cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		revoked, err := ask(ctx, a, adminapi.RevokeToken, adminapi.TokenName{Token: secretOf(args[0])})
		if err != nil {
			return err
		}
		return a.print(revoked, func() {
			fmt.Println("Revoked", revoked.ID)
			explainRemaining(revoked)
		})
	})
	return group("token", "Manage tokens", list, a.tokenCreate(), revoke, a.tokenInspect(), a.tokenVerify())
}

// secretOf returns arg, or a line of standard input if arg is "-", which keeps a token out of the shell's history.
func secretOf(arg string) string {
	if arg == "-" {
		arg, _ = bufio.NewReader(os.Stdin).ReadString('\n') // a partial read is validated like any token
	}
	return strings.Trim(strings.TrimSpace(arg), "\uFEFF") // PowerShell may pipe a byte order mark
}

func (a *app) tokenCreate() *cobra.Command {
	var req adminapi.TokenRequest
	var ttl seconds
	var onlyLogin bool
	cmd := command("create --name NAME", "Create a token and print it", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		req.TTLSeconds = int64(ttl.whole())
		issued, err := ask(ctx, a, adminapi.CreateToken, req)
		if err != nil {
			return err
		}
		return a.print(issued, func() { printIssued(issued, onlyLogin) })
	})
	flags := cmd.Flags()
	flags.BoolVar(&onlyLogin, "login", false, "print the line that logs another machine in, in place of the token")
	flags.StringVar(&req.Name, "name", "", "who it is for, as the audit log will show it")
	flags.StringVar((*string)(&req.Role), "role", "agent", "agent or admin")
	flags.StringSliceVar(&req.Tools, "tools", nil, "the only tools that it may call, such as sandbox.run,sandbox.list")
	flags.Var(&ttl, "ttl", "when it expires, such as 12h or 30d (default: never)")
	flags.IntVar(&req.MaxSandboxes, "max-sandboxes", 0, "most live sandboxes (default 256)")
	flags.IntVar(&req.MaxSnapshots, "max-snapshots", 0, "most snapshots (default 32)")
	flags.Float64Var(&req.RatePerSecond, "rate", 0, "most calls a second (default 5000)")
	flags.StringVar(&req.Replaces, "replaces", "", "share the sandboxes of the token with this id, for rotation")
	_ = cmd.MarkFlagRequired("name") // cannot fail: the flag is defined above
	return cmd
}

func (a *app) tokenInspect() *cobra.Command {
	return command("inspect TOKEN|-", "Show what a token says of itself, without verifying it", cobra.ExactArgs(1), func(_ context.Context, args []string) error {
		var said struct {
			Verified  bool      `json:"verified"`
			Kind      string    `json:"kind"`
			ID        string    `json:"id,omitempty"`
			Subject   string    `json:"subject,omitempty"`
			Audience  []string  `json:"audience,omitempty"`
			Scopes    []string  `json:"scopes,omitempty"`
			KeyID     string    `json:"key_id,omitempty"`
			Pin       string    `json:"pinned_sha256,omitempty"`
			ExpiresAt time.Time `json:"expires_at,omitzero"`
		}
		secret := secretOf(args[0])
		for prefix, role := range map[string]adminapi.Role{token.AgentPrefix: adminapi.RoleAgent, token.AdminPrefix: adminapi.RoleAdmin, token.JoinPrefix: adminapi.RoleJoin} {
			if strings.HasPrefix(secret, prefix) {
				said.Kind = string(role)
				_, said.Pin, _ = token.SplitJoin(secret) // only a join token has a pin
			}
		}
		if claims, keyID, err := token.Inspect(secret); err == nil && claims.ExpiresAt != nil {
			said.Kind, said.ID, said.Subject, said.Audience = "signed", claims.ID, claims.Subject, claims.Audience
			said.Scopes, said.KeyID, said.ExpiresAt = claims.Scopes, keyID, claims.ExpiresAt.UTC()
		}
		if said.Kind == "" {
			return errors.New("that is not a CyNode token")
		}
		return printJSON(said, "  ")
	})
}

func (a *app) tokenVerify() *cobra.Command {
	var audience string
	cmd := command("verify TOKEN|-", "Ask the orchestrator whether a token holds", cobra.ExactArgs(1), func(ctx context.Context, args []string) error {
		verdict, err := ask(ctx, a, adminapi.VerifyToken, adminapi.TokenSecret{Token: secretOf(args[0]), Audience: audience})
		if err == nil {
			err = a.print(verdict, func() {
				if verdict.Valid {
					fmt.Println(printable(fmt.Sprintf("Valid: %s token %s of %s", verdict.Kind, verdict.ID, verdict.Subject)))
				}
			})
		}
		if err == nil && !verdict.Valid {
			err = fmt.Errorf("not valid: %s", verdict.Reason)
		}
		return err
	})
	cmd.Flags().StringVar(&audience, "audience", "", "the audience that a signed token must have, such as cynode:node:ID")
	return cmd
}

func (a *app) keysCommand() *cobra.Command {
	show := func(keys adminapi.KeyList, err error) error {
		if err != nil {
			return err
		}
		return a.print(keys, func() {
			table(keys.Keys, "", "KEY CREATED RETIRES", func(k adminapi.Key) []any { return []any{k.ID, k.CreatedAt, k.RetiresAt} })
			fmt.Println("\nThe CA's pinned_sha256:", keys.PinnedSHA256)
		})
	}
	list := command("list", "List the signing keys", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		return show(ask(ctx, a, adminapi.ListKeys, rest.None{}))
	})
	var req adminapi.RotateRequest
	rotate := command("rotate", "Sign with a new key; no call fails", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		return show(ask(ctx, a, adminapi.RotateKey, req))
	})
	rotate.Flags().BoolVar(&req.RevokeOld, "revoke-old", false, "stop believing the old keys at once, as after a leak")
	certificate := func(use, short string, pem func(adminapi.KeyList) string) *cobra.Command {
		return command(use, short, cobra.NoArgs, func(ctx context.Context, _ []string) error {
			keys, err := ask(ctx, a, adminapi.ListKeys, rest.None{})
			if err != nil {
				return err
			}
			return a.print(keys, func() { fmt.Print(pem(keys)) })
		})
	}
	return group("keys", "Manage the fleet's keys", list, rotate,
		certificate("ca", "Print the CA's certificate", func(k adminapi.KeyList) string { return k.CAPEM }),
		certificate("registry", "Print the certificate by which a registry verifies pull tokens", func(k adminapi.KeyList) string { return k.RegistryIssuerPEM }))
}
