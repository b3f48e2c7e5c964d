package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/term"

	"github.com/cynode-dev/cynode/specs"
)

// Standard input is read in pieces, and up to stdinPieces that wait go in one call.
const (
	stdinPieceBytes = 64 << 10
	stdinPieces     = 32
)

// hasStdin is false for a terminal, which `sandbox shell` is for, and for /dev/null.
func hasStdin() bool {
	stdin, err := os.Stdin.Stat()
	null, _ := os.Stat(os.DevNull)
	return err == nil && !os.SameFile(stdin, null) && !term.IsTerminal(int(os.Stdin.Fd()))
}

// feedStdin passes standard input to a command as it comes, until either ends.
func feedStdin(ctx context.Context, service specs.Service, req specs.StdinRequest) error {
	pieces := make(chan []byte, stdinPieces)
	var readErr error
	go func() {
		defer close(pieces)
		for readErr == nil {
			piece := make([]byte, stdinPieceBytes)
			var n int
			if n, readErr = os.Stdin.Read(piece); n > 0 {
				pieces <- piece[:n]
			}
		}
	}()
	for !req.Close || len(req.Data) > 0 {
		for len(req.Data) == 0 && !req.Close || len(pieces) > 0 && len(req.Data) < stdinPieces*stdinPieceBytes {
			piece, open := <-pieces
			req.Data, req.Close = append(req.Data, piece...), !open
		}
		if req.Close && !errors.Is(readErr, io.EOF) {
			return fmt.Errorf("read standard input: %w", readErr)
		}
		result, err := service.WriteStdin(ctx, req)
		if err != nil || result.Closed {
			return err
		}
		req.Data = req.Data[min(result.WrittenBytes, len(req.Data)):]
	}
	return nil
}
