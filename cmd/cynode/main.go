// Command cynode is the orchestrator, the node manager and their command line.
package main

import (
	"os"

	"github.com/cynode-dev/cynode/cmd/cynode/internal/cli"
)

func main() { os.Exit(cli.Main(os.Args[1:])) }
