package orchestrator

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/internal/trust/pki"
	"github.com/cynode-dev/cynode/internal/trust/token"
	"github.com/cynode-dev/cynode/orchestrator/internal/store"
	"github.com/cynode-dev/cynode/specs"
)

const (
	purgeInterval = time.Minute
	// replicaInterval is how soon a replica sees another's push, new key or cancelled call.
	replicaInterval = 200 * time.Millisecond
)

// writeClientFile gives whoever can read the state folder an admin token. The token stays
// the same from one start to the next, unless it was revoked.
func (s *server) writeClientFile(ctx context.Context) error {
	dir, err := filepath.Abs(s.config.StateDir)
	if err != nil {
		return err
	}
	path, caPath := filepath.Join(dir, adminapi.ClientFileName), filepath.Join(dir, "ca.pem")
	var before adminapi.ClientFile
	if err := statefile.Load(path, adminapi.ClientFileVersion, &before); err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.logger.Warn("replacing a client file that cannot be read", "error", err)
	}
	client := adminapi.ClientFile{Version: adminapi.ClientFileVersion, URL: s.addresses.local, Token: before.Token}
	if _, err := s.tokens.Authenticate(ctx, client.Token, adminapi.RoleAdmin); specs.CodeOf(err) == specs.CodeInternal {
		return err
	} else if err != nil {
		issued, err := s.tokens.Create(ctx, adminapi.TokenRequest{Name: "admin", Role: adminapi.RoleAdmin})
		if err != nil {
			return err
		}
		client.Token = issued.Secret
	}
	if s.config.servesTLS() {
		client.CAFile = caPath
	}
	encoded, _ := json.MarshalIndent(client, "", "  ") // plain fields cannot fail
	return errors.Join(
		s.writeStateFile(caPath, pki.PEM(s.keys.Authority.Certificate.Raw), 0o644),
		s.writeStateFile(path, append(encoded, '\n'), 0o600),
	)
}

func (s *server) purge(ctx context.Context) {
	hours := func(n float64) time.Duration { return time.Duration(n * float64(time.Hour)) }
	keep := store.Retention{
		Logs:        hours(s.config.Retention.LogHours),
		MaxCommands: s.config.Retention.MaxCommands,
		Audit:       hours(24 * s.config.Retention.AuditDays),
	}
	for backoff.Sleep(ctx, min(purgeInterval, keep.Logs)) {
		trimErr := errors.Join(s.totals.Fold(ctx), s.audit.Trim(ctx, s.config.Audit.MaxRecordsPerOwner))
		// Refresh drops retired keys and expired revocations from memory.
		if err := errors.Join(trimErr, s.store.Purge(ctx, keep), s.keys.Refresh(ctx)); err != nil && ctx.Err() == nil {
			s.logger.Warn("old records were not purged", "error", err)
		}
	}
}

// followReplicas picks up other replicas' new keys, pushes and cancelled calls. It polls the database, because
// a notification could be missed.
func (s *server) followReplicas(ctx context.Context) {
	handled := map[string]bool{}
	for backoff.Sleep(ctx, replicaInterval) {
		_, err := s.keys.Current(ctx)
		if err == nil {
			_, err = s.configs.Layers(ctx)
		}
		if err != nil {
			continue // the fleet's watch loop already logs a database outage
		}
		if keys, err := s.store.Cancellations(ctx, time.Now().Add(-token.Skew)); err == nil {
			recent := map[string]bool{}
			for _, key := range keys {
				if recent[key] = true; !handled[key] {
					s.tools.Cancel(key)
				}
			}
			handled = recent
		}
	}
}
