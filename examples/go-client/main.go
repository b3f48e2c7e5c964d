// Command go-client shows package client: it makes a sandbox, gives it a file, runs a command and handles an error.
// Start `cynode dev` or run `cynode login`, and then `go run ./examples/go-client`.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"

	"github.com/cynode-dev/cynode/client"
	"github.com/cynode-dev/cynode/specs"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := run(ctx); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	fleet, err := client.FromEnvironment()
	if err != nil {
		return err
	}
	defer fleet.Close()

	sandbox, err := fleet.Create(ctx, specs.CreateRequest{TaskID: "go-client"})
	if err != nil {
		return err
	}
	id := sandbox.SandboxID
	defer func() {
		// This must also work after Ctrl-C has ended ctx.
		if _, err := fleet.Destroy(context.WithoutCancel(ctx), specs.SandboxRequest{SandboxID: id}); err != nil {
			log.Printf("%s is left to expire: %v", id, err)
		}
	}()

	fruit := specs.PutFileRequest{SandboxID: id, Path: "fruit.txt", Content: "pear\napple\n"}
	if _, err := fleet.PutFile(ctx, fruit); err != nil {
		return err
	}
	result, err := fleet.Exec(ctx, specs.ExecRequest{SandboxID: id, Command: "sort fruit.txt"})
	if err != nil {
		return err
	}
	if result.ExitCode == nil || *result.ExitCode != 0 {
		return fmt.Errorf("sort is %s: %s", result.Status, result.Stderr)
	}
	fmt.Print(result.Stdout)

	_, err = fleet.GetFile(ctx, specs.GetFileRequest{SandboxID: id, Path: "vegetables.txt"})
	if specs.CodeOf(err) == specs.CodeFileNotFound {
		fmt.Println("no vegetables")
		return nil
	}
	return err
}
