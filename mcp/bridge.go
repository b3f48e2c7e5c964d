package mcp

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
)

const (
	// maxBridgedCalls bounds the requests that one client has under way.
	maxBridgedCalls = 256
	// cancelTimeout bounds the bridge's last words to the server. Clients kill a server that lingers for two seconds.
	cancelTimeout = time.Second
)

// Post sends one message to a server's /mcp, adding the address and the token.
type Post func(ctx context.Context, header http.Header, message []byte) (*http.Response, error)

// envelope is what the bridge reads of a message. The rest passes as it is.
type envelope struct {
	ID     json.RawMessage `json:"id"`
	Method string          `json:"method"`
	Params struct {
		Name      string          `json:"name"`
		RequestID json.RawMessage `json:"requestId"`
		Meta      struct {
			Version string `json:"io.modelcontextprotocol/protocolVersion"`
		} `json:"_meta"`
	} `json:"params"`
	Result struct {
		Version string `json:"protocolVersion"`
	} `json:"result"`
}

type bridge struct {
	post Post

	// writing is apart from mu, so that a client may send on before it reads.
	writing sync.Mutex
	out     io.Writer

	mu sync.Mutex
	// session and version come from the answer to initialize.
	session, version string
	cancels          map[string]*context.CancelFunc
}

// Bridge carries MCP between a client's standard streams and a server. It returns when in
// has ended and every request is answered, or when ctx ends, which cancels the requests.
func Bridge(ctx context.Context, in io.Reader, out io.Writer, post Post) error {
	b := &bridge{post: post, out: out, cancels: map[string]*context.CancelFunc{}}
	var calls sync.WaitGroup
	ended := make(chan error, 1)
	go func() {
		lines := bufio.NewReaderSize(in, operations.MaxRequestBytes+1)
		for {
			line, err := lines.ReadSlice('\n')
			if errors.Is(err, bufio.ErrBufferFull) {
				b.fail(nil, mcpgo.INVALID_REQUEST, fmt.Errorf("a message is larger than %d bytes", operations.MaxRequestBytes))
				for errors.Is(err, bufio.ErrBufferFull) {
					_, err = lines.ReadSlice('\n')
				}
			} else if line = bytes.Trim(line, "\uFEFF \t\r\n"); len(line) > 0 {
				b.take(ctx, bytes.Clone(line), &calls)
			}
			if err != nil {
				calls.Wait()
				ended <- err
				return
			}
		}
	}()
	select {
	case err := <-ended:
		if !errors.Is(err, io.EOF) {
			return err
		}
	case <-ctx.Done():
	}
	b.cancelOpenCalls(ctx)
	return nil
}

// cancelOpenCalls tells both sides that the requests with no answer will get none. Before protocol 2026-07-28,
// hanging up does not tell the server so, and their commands would run on.
func (b *bridge) cancelOpenCalls(ctx context.Context) {
	b.mu.Lock()
	open := slices.Collect(maps.Keys(b.cancels))
	b.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cancelTimeout)
	defer cancel()
	var notices sync.WaitGroup
	notice := envelope{Method: string(mcpgo.MethodNotificationCancelled)}
	for _, id := range open {
		message := fmt.Appendf(nil, `{"jsonrpc":"2.0","method":%q,"params":{"requestId":%s}}`, notice.Method, id)
		notices.Go(func() { _ = b.relay(ctx, notice, message, func() {}) })
	}
	go func() {
		defer cancel()
		notices.Wait() // first, since a write to a client that has gone may end this process
		for _, id := range open {
			b.fail(json.RawMessage(id), mcpgo.INTERNAL_ERROR, errors.New("the call was cancelled, because the bridge is ending"))
		}
	}()
	<-ctx.Done() // the client may have stopped reading
}

func (b *bridge) take(life context.Context, message []byte, calls *sync.WaitGroup) {
	var sent envelope
	if err := json.Unmarshal(message, &sent); err != nil {
		b.fail(sent.ID, mcpgo.PARSE_ERROR, fmt.Errorf("a line is no JSON-RPC message: %w", err))
		return
	}
	if sent.ID == nil || sent.Method == "" { // nobody awaits an answer
		if sent.Method == string(mcpgo.MethodNotificationCancelled) {
			b.hangUp(sent.Params.RequestID) // the newest protocol cancels by hanging up
		}
		_ = b.relay(life, sent, message, func() {})
		return
	}
	ctx, cancel := context.WithCancel(life)
	b.mu.Lock()
	b.cancels[string(sent.ID)] = &cancel
	crowded := len(b.cancels) > maxBridgedCalls
	b.mu.Unlock()
	answered := make(chan struct{})
	calls.Go(func() {
		defer close(answered)
		defer cancel()
		// A request that the bridge's end cuts off is not forgotten, but left for cancelOpenCalls.
		forget := func() { b.forget(sent.ID, &cancel) }
		err := fmt.Errorf("%d requests are under way, which is the limit", maxBridgedCalls)
		if !crowded {
			err = b.relay(ctx, sent, message, forget)
		}
		if err != nil && ctx.Err() == nil {
			forget()
			b.fail(sent.ID, mcpgo.INTERNAL_ERROR, err)
		}
	})
	if sent.Method == string(mcpgo.MethodInitialize) {
		<-answered
	}
}

func (b *bridge) hangUp(id json.RawMessage) {
	b.mu.Lock()
	cancel := b.cancels[string(id)]
	b.mu.Unlock()
	if cancel != nil {
		(*cancel)()
		b.forget(id, cancel)
	}
}

// forget takes a request off the open ones, and spares a later one that has taken its ID.
func (b *bridge) forget(id json.RawMessage, cancel *context.CancelFunc) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.cancels[string(id)] == cancel {
		delete(b.cancels, string(id))
	}
}

func (b *bridge) header(sent envelope) http.Header {
	b.mu.Lock()
	defer b.mu.Unlock()
	header := http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json, text/event-stream"}}
	for name, value := range map[string]string{
		mcpgo.HeaderProtocolVersion: cmp.Or(sent.Params.Meta.Version, b.version), mcpgo.HeaderSessionID: b.session,
		mcpgo.HeaderMethod: sent.Method, mcpgo.HeaderName: sent.Params.Name,
	} {
		if value != "" {
			header.Set(name, value)
		}
	}
	return header
}

// relay sends a message and passes on what comes back. It calls answering just before it writes the answer.
func (b *bridge) relay(ctx context.Context, sent envelope, message []byte, answering func()) error {
	response, err := b.post(ctx, b.header(sent), message)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	mediaType := response.Header.Get("Content-Type")
	events := strings.HasPrefix(mediaType, eventStreamType)
	if !events && !strings.HasPrefix(mediaType, "application/json") {
		return rest.ReadProblem(response)
	}
	lines := bufio.NewScanner(response.Body)
	for lines.Buffer(nil, rest.MaxResultBytes); lines.Scan(); {
		reply, isData := bytes.CutPrefix(lines.Bytes(), []byte("data: "))
		var heard envelope
		if (events && !isData) || json.Unmarshal(reply, &heard) != nil {
			continue
		}
		if sent.Method == string(mcpgo.MethodInitialize) {
			b.mu.Lock()
			b.session, b.version = response.Header.Get(mcpgo.HeaderSessionID), heard.Result.Version
			b.mu.Unlock()
		}
		if heard.Method == "" {
			answering()
		}
		b.writing.Lock()
		_, err := fmt.Fprintf(b.out, "%s\n", reply)
		b.writing.Unlock()
		if err != nil || heard.Method == "" {
			return err
		}
	}
	return fmt.Errorf("the orchestrator's answer was cut off, and a command may be running: %w", cmp.Or(lines.Err(), io.ErrUnexpectedEOF))
}

func (b *bridge) fail(id json.RawMessage, code int, reason error) {
	b.writing.Lock()
	defer b.writing.Unlock()
	_ = json.NewEncoder(b.out).Encode(struct {
		JSONRPC string                    `json:"jsonrpc"`
		ID      json.RawMessage           `json:"id"`
		Error   mcpgo.JSONRPCErrorDetails `json:"error"`
	}{mcpgo.JSONRPC_VERSION, id, mcpgo.JSONRPCErrorDetails{Code: code, Message: reason.Error()}}) // the client may be gone
}
