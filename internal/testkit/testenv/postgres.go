package testenv

import (
	"context"
	"crypto/rand"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// Postgres returns the URL of an empty database, which is dropped when the test ends.
func Postgres(t testing.TB) string {
	t.Helper()
	saved, err := os.ReadFile(servicePath("postgres", "url"))
	requireService(t, "PostgreSQL", err)
	admin := strings.TrimSpace(string(saved))
	database, err := url.Parse(admin)
	expect.NoError(t, err)

	name := "test_" + strings.ToLower(rand.Text())
	requireService(t, "PostgreSQL", execSQL(admin, "CREATE DATABASE "+name))
	t.Cleanup(func() {
		if err := execSQL(admin, "DROP DATABASE "+name+" WITH (FORCE)"); err != nil {
			t.Errorf("drop the test database: %v", err)
		}
	})
	database.Path = "/" + name
	return database.String()
}

func execSQL(databaseURL, statement string) error {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, databaseURL)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, statement)
	return err
}
