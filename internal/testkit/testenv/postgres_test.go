package testenv

import "testing"

func TestPostgresDatabasesAreSeparateAndDropped(t *testing.T) {
	var first string
	t.Run("in use", func(t *testing.T) {
		first = Postgres(t)
		must(t, execSQL(first, "CREATE TABLE things (id int)"))
		must(t, execSQL(Postgres(t), "CREATE TABLE things (id int)"))
	})
	if execSQL(first, "SELECT 1") == nil {
		t.Error("the database outlived its test")
	}
}
