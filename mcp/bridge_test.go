package mcp

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestTheBridgeTakesRequestsWhileItsAnswersAreUnread(t *testing.T) {
	const requests = 50
	in, send := io.Pipe()
	answers, out := io.Pipe()
	go func() {
		out.CloseWithError(Bridge(t.Context(), in, out, func(_ context.Context, _ http.Header, message []byte) (*http.Response, error) {
			answer := bytes.Replace(message, []byte(`"method":"ping"`), []byte(`"result":{}`), 1)
			return &http.Response{Header: http.Header{"Content-Type": {"application/json"}}, Body: io.NopCloser(bytes.NewReader(answer))}, nil
		}))
	}()
	for id := range requests {
		if _, err := fmt.Fprintf(send, `{"jsonrpc":"2.0","id":%d,"method":"ping"}`+"\n", id); err != nil {
			t.Fatal(err)
		}
	}
	_ = send.Close()
	answered := map[string]bool{}
	for lines := bufio.NewScanner(answers); lines.Scan(); {
		if strings.Contains(lines.Text(), `"result"`) {
			answered[lines.Text()] = true
		}
	}
	if len(answered) != requests {
		t.Errorf("%d of %d requests were answered", len(answered), requests)
	}
}
