package testenv

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestPostgresDatabasesAreSeparateAndDropped(t *testing.T) {
	var first string
	t.Run("in use", func(t *testing.T) {
		first = Postgres(t)
		expect.NoError(t, execSQL(first, "CREATE TABLE things (id int)"))
		expect.NoError(t, execSQL(Postgres(t), "CREATE TABLE things (id int)"))
	})
	if execSQL(first, "SELECT 1") == nil {
		t.Error("the database outlived its test")
	}
}
