// Package expect holds the assertions that tests share.
package expect

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/specs"
)

// Value ends the test if err is set. Use it as Value(f())(t).
func Value[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		NoError(t, err)
		return value
	}
}

// NoError ends the test if err is set.
func NoError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Refused checks a failure's code, and that its message holds each of words.
func Refused(t testing.TB, err error, code specs.Code, words ...string) {
	t.Helper()
	if specs.CodeOf(err) != code {
		t.Fatalf("got %v, want the code %s", err, code)
	}
	Contains(t, err.Error(), words...)
}

// ErrOf drops a call's result.
func ErrOf[T any](_ T, err error) error { return err }

// Contains checks that text holds each of words.
func Contains(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%.2000q does not hold %q", text, word)
		}
	}
}

// Equal checks one value.
func Equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %.500s, want %.500s", what, fmt.Sprintf("%#v", got), fmt.Sprintf("%#v", want))
	}
}
