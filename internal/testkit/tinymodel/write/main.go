// Command write puts the tiny model into an Ollama models folder.
package main

import (
	"fmt"
	"os"

	"github.com/cynode-dev/cynode/internal/testkit/tinymodel"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: write MODELS_DIR")
		os.Exit(2)
	}
	if err := tinymodel.New(0).Write(os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
