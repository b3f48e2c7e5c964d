package mcp

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

const initialize = `{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":"2025-06-18",` +
	`"capabilities":{},"clientInfo":{"name":"test","version":"1"}}}`

// bridgeClient is the client's end of a bridge to a testServer.
type bridgeClient struct {
	io.Writer
	answers *bufio.Scanner
	// leave ends the bridge's context, and waits for it to return.
	leave func()
}

func startBridge(t *testing.T, server testServer) bridgeClient {
	t.Helper()
	in, send := io.Pipe()
	answers, out := io.Pipe()
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = out.CloseWithError(Bridge(ctx, in, out, WithStandIn(server.poster("profile=model"), url.Values{"profile": {"model"}})))
	}()
	t.Cleanup(func() { _ = send.Close() })
	return bridgeClient{send, bufio.NewScanner(answers), func() { cancel(); <-ended }}
}

func (c bridgeClient) ask(t *testing.T, message string) string {
	t.Helper()
	expect.Value(fmt.Fprintln(c, message))(t)
	return c.answer()
}

func (c bridgeClient) answer() string {
	for c.answers.Scan() && !strings.Contains(c.answers.Text(), `"id":`) {
		continue
	}
	return c.answers.Text()
}

func TestTheBridgeWaitsForAServerThatIsStarting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := newTestServer(t)
		time.AfterFunc(startWait/2, func() { server.start(t) })
		expect.Contains(t, startBridge(t, server).ask(t, initialize), "from the server")
	})
}

func TestAClientGetsItsToolsBeforeTheServerIsUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server, began := newTestServer(t), time.Now()
		client := startBridge(t, server)
		expect.Contains(t, client.ask(t, initialize), `"protocolVersion":"2025-06-18"`, "sandbox_create")
		listed := client.ask(t, `{"jsonrpc":"2.0","id":2,"method":"tools/list"}`)
		expect.Contains(t, listed, `"sandbox_exec"`, "run by bash")
		expect.Contains(t, client.ask(t, `{"jsonrpc":"2.0","id":3,"method":"ping"}`), `"result"`)
		expect.Equal(t, "the handshake is in time", time.Since(began) < 10*time.Second, true)
		expect.Contains(t, client.ask(t, sleepCall(0, `"progressToken":1`)), `"isError":true`, "CyNode is not running", "refused")

		server.start(t)
		expect.Contains(t, client.ask(t, sleepCall(70, "")), `"stdout":"woke"`)
	})
}

func TestABridgeThatEndsCancelsItsCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := newTestServer(t)
		server.start(t)
		client := startBridge(t, server)
		client.ask(t, initialize)
		expect.Value(fmt.Fprintln(client, sleepCall(600, "")))(t)
		time.Sleep(time.Second)
		go client.leave()
		expect.Contains(t, client.answer(), `"id":7,"error"`, "cancelled")
		synctest.Wait()
		expect.Equal(t, "cancelled calls", len(server.cancelled), 1)
	})
}
