package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/connect"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/mcp"
)

const (
	// Input that ends within batchGap of its last message is a file or a script's pipe, whose writer awaits every answer.
	batchGap = 200 * time.Millisecond
	// leavingGrace is how long open calls get once a client has closed the input to say that it is leaving.
	leavingGrace = 2 * time.Second
)

func (a *app) mcpCommand() *cobra.Command {
	var profile, tools string
	cmd := command("mcp", "Serve the orchestrator's tools over standard input and output", cobra.NoArgs, func(ctx context.Context, _ []string) error {
		if err := errors.Join(onlyValue("--profile", profile, "model"), onlyValue("--tools", tools, "all")); err != nil {
			return err
		}
		// An orchestrator from before the profile also knows the names without dots, which every client accepts.
		query := url.Values{"tool_names": {"underscore"}, "profile": {profile}, "tools": {tools}}
		ctx, leave := context.WithCancel(ctx)
		defer leave()
		return mcp.Bridge(ctx, &clientInput{Reader: os.Stdin, leave: leave}, os.Stdout, mcp.WithStandIn(a.poster(query), query))
	})
	cmd.Flags().StringVar(&profile, "profile", "", "with `model`, serve the tools as models need them")
	cmd.Flags().StringVar(&tools, "tools", "", toolsUsage)
	cmd.AddCommand(a.mcpConfig())
	return cmd
}

const toolsUsage = "with `all`, list every tool and argument, and not only those that most tasks need"

func onlyValue(flag, given, allowed string) error {
	if given != "" && given != allowed {
		return fmt.Errorf("%s is %q; give %s, or leave it out", flag, given, allowed)
	}
	return nil
}

// clientInput calls leave soon after a client has closed the bridge's input.
type clientInput struct {
	io.Reader
	leave func()
}

func (c *clientInput) Read(p []byte) (int, error) {
	began := time.Now()
	n, err := c.Reader.Read(p)
	if err != nil && time.Since(began) > batchGap {
		time.AfterFunc(leavingGrace, c.leave)
	}
	return n, err
}

// poster returns the function that sends MCP messages to the orchestrator. It connects on the first message,
// because an MCP client may start before the orchestrator. It connects again when a delegated token has expired,
// and when the orchestrator is gone, since the next one may have another address.
func (a *app) poster(query url.Values) mcp.Post {
	var mu sync.Mutex
	var current *rest.Client
	var told sync.Once
	markNotUp := func(err error) error {
		if !isNotUp(err) {
			return err
		}
		told.Do(func() { note("Calls will fail until the orchestrator is up: %v", err) })
		return mcp.NotUpError{Err: err}
	}
	dial := func(ctx context.Context, stale *rest.Client) (*rest.Client, error) {
		mu.Lock()
		defer mu.Unlock()
		if current == stale {
			fresh, err := a.agent(ctx, "")
			if err != nil {
				return nil, err
			}
			current = fresh
		}
		return current, nil
	}
	return func(ctx context.Context, header http.Header, message []byte) (*http.Response, error) {
		for stale := (*rest.Client)(nil); ; {
			client, err := dial(ctx, stale)
			if err != nil {
				return nil, markNotUp(err)
			}
			request, err := http.NewRequestWithContext(ctx, http.MethodPost, client.BaseURL+"/mcp?"+query.Encode(), bytes.NewReader(message))
			if err != nil {
				return nil, err
			}
			request.Header = rest.Header(ctx, client.Token)
			maps.Copy(request.Header, header)
			response, err := client.Transport.RoundTrip(request)
			unauthorized := err == nil && response.StatusCode == http.StatusUnauthorized
			if stale != nil || (!unauthorized && !isNotUp(err)) {
				return response, markNotUp(err)
			}
			if stale = client; unauthorized {
				_ = response.Body.Close()
			}
		}
	}
}

func isNotUp(err error) bool {
	network, failed := errors.AsType[*net.OpError](err)
	return errors.Is(err, connect.ErrNoToken) || (failed && network.Op == "dial")
}
