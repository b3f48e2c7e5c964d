package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/term"

	"github.com/cynode-dev/cynode/specs"
)

// Standard input is read in pieces of stdinPieceBytes. One call sends up to stdinPieces queued pieces.
const (
	stdinPieceBytes = 64 << 10
	stdinPieces     = 32
)

// hasStdin reports whether standard input should be forwarded. It is false for /dev/null and for a terminal,
// which needs `sandbox shell`.
func hasStdin() bool {
	stdin, err := os.Stdin.Stat()
	return err == nil && !isNullDevice(stdin, thisPlatform()) && !term.IsTerminal(int(os.Stdin.Fd()))
}

func isNullDevice(file fs.FileInfo, on platform) bool {
	if on.isWindows() {
		return file.Mode()&fs.ModeCharDevice != 0 // there os.SameFile takes every pipe for NUL
	}
	null, _ := os.Stat(os.DevNull)
	return os.SameFile(file, null)
}

// feedStdin streams standard input to a command, until the input ends or the command stops reading.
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
