package operations

import (
	"strings"
	"unicode"

	"github.com/cynode-dev/cynode/specs"
)

func invalid(format string, args ...any) error {
	return specs.Errorf(specs.CodeInvalidArgument, format, args...)
}

// noCheck is for a request in which any value that decodes is valid.
func noCheck[Req any](Req) error { return nil }

func errorOf[T any](_ T, err error) error { return err }

func checkEnv(env map[string]string) error {
	size := 0
	for name, value := range env {
		if name == "" || strings.ContainsAny(name, "=\x00") || strings.ContainsRune(value, 0) {
			return invalid("env %.80q: a name must not be empty or hold =, and neither it nor its value may hold NUL", name)
		}
		size += len(name) + len(value) + 2
	}
	return atMost("the size of env", size, MaxEnvBytes)
}

func atMost(what string, n, limit int) error {
	if n > limit {
		return invalid("%s is %d; the limit is %d", what, n, limit)
	}
	return nil
}

func checkText(name, text string, limit int) error {
	if strings.ContainsRune(text, 0) {
		return invalid("%s must not hold a NUL character", name)
	}
	return atMost("the size of "+name, len(text), limit)
}

// CheckName checks a short text that ends up in labels, logs and tables.
func CheckName(name, text string) error {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return invalid("%s must not hold control characters", name)
	}
	return checkText(name, text, MaxNameBytes)
}

func checkPath(name, path string) error { return checkText(name, path, MaxPathBytes) }
