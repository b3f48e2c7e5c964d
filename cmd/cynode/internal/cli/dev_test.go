//go:build linux

package cli

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestDevRefusesAContextLengthThatItCannotApply(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel() // if the flags were accepted, dev must still start nothing
	for flags, want := range map[string]string{
		"0":                                    "--context-length is 0; give a number of tokens from 512 to 1048576",
		"1048577":                              "--context-length is 1048577",
		"8192 --ollama-url http://127.0.0.1:1": "[context-length ollama-url] were all set",
		"8192 --no-inference":                  "[context-length no-inference] were all set",
	} {
		root := newRoot()
		args := []string{"--state-dir", t.TempDir(), "dev", "--listen", "127.0.0.1:0", "--context-length"}
		root.SetArgs(append(args, strings.Fields(flags)...))
		expect.Contains(t, fmt.Sprint(root.ExecuteContext(ended)), want)
	}
}
