package operations

import (
	"context"

	"github.com/cynode-dev/cynode/specs"
)

// ForwardInput sends a terminal's input on until it closes, a send fails or ctx ends.
func ForwardInput(ctx context.Context, input <-chan specs.TerminalInput, send func(message any) error) {
	for {
		select {
		case typed, open := <-input:
			if !open || send(typed) != nil {
				return
			}
		case <-ctx.Done():
			return
		}
	}
}
