//go:build linux

package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/connect"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/paths"
	"github.com/cynode-dev/cynode/internal/config/statefile"
	"github.com/cynode-dev/cynode/nodemanager"
	"github.com/cynode-dev/cynode/orchestrator"
	"github.com/cynode-dev/cynode/specs"
)

// inferenceTimeout is how long dev waits for Ollama and its models before it reports ready. Downloads continue
// after that.
const inferenceTimeout = 45 * time.Second

// dev is an orchestrator and one node in one process.
type dev struct {
	*app
	listen, runtime, defaultImage string
	warm, contextLength           int
	models, domains               []string
	ollamaImage, ollamaURL        string
	noInference                   bool

	ready atomic.Bool
}

// devState keeps the node's id and the agent's token the same from one run to the next.
type devState struct {
	Version    int    `json:"version"`
	NodeID     string `json:"node_id"`
	AgentToken string `json:"agent_token"`
}

const devStateVersion = 1

func (a *app) devCommand() *cobra.Command {
	d := &dev{app: a}
	cmd := command("dev", "Run an orchestrator and one node on this machine", cobra.NoArgs, func(ctx context.Context, _ []string) error { return d.run(ctx) })
	flags := cmd.Flags()
	flags.StringVar(&d.listen, "listen", "127.0.0.1:12080", "host:port")
	flags.StringVar(&d.runtime, "runtime", "", "podman or docker (default: the one that is installed)")
	flags.StringVar(&d.defaultImage, "default-image", "docker.io/library/python:3.12-slim", "the image of jobs that name none")
	flags.IntVar(&d.warm, "warm", 2, "started pods to keep for each image; 0 for none")
	flags.StringArrayVar(&d.domains, "allow-domain", nil, "a domain that sandboxes may reach, such as packages.example.com, or * for any public host; may be repeated")
	flags.StringArrayVar(&d.models, "model", nil, "an Ollama model to pull and keep, such as llama3.2; may be repeated")
	flags.IntVar(&d.contextLength, "context-length", 0, "tokens in one model request (default: by memory)")
	flags.StringVar(&d.ollamaImage, "ollama-image", "", "Ollama's image (default: chosen for this machine)")
	flags.StringVar(&d.ollamaURL, "ollama-url", "", "use an Ollama that already runs, such as http://127.0.0.1:11434")
	flags.BoolVar(&d.noInference, "no-inference", false, "run no Ollama")
	cmd.MarkFlagsMutuallyExclusive("ollama-image", "ollama-url", "no-inference")
	cmd.MarkFlagsMutuallyExclusive("model", "no-inference")
	cmd.MarkFlagsMutuallyExclusive("context-length", "ollama-url", "no-inference")
	cmd.PreRunE = d.checkContextLength
	return cmd
}

func (d *dev) checkContextLength(cmd *cobra.Command, _ []string) error {
	const least, most = fleetconfig.MinContextLength, fleetconfig.MaxContextLength
	if cmd.Flag("context-length").Changed && (d.contextLength < least || d.contextLength > most) {
		return fmt.Errorf("--context-length is %d; give a number of tokens from %d to %d", d.contextLength, least, most)
	}
	return nil
}

// background runs a daemon in a goroutine. stop cancels the daemon, waits for it and returns its error.
func background(run func(context.Context) error) (ended <-chan struct{}, stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	var failure error
	go func() {
		defer close(done)
		failure = run(ctx)
	}()
	return done, func() error {
		cancel()
		<-done
		return failure
	}
}

func (d *dev) run(ctx context.Context) (err error) {
	if d.stateDir, err = filepath.Abs(cmp.Or(d.stateDir, paths.Data("dev"))); err != nil {
		return err
	}
	d.runtime = runtimeOr(ctx, d.runtime)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	listening, registered := make(chan struct{}), make(chan struct{})
	orchestratorEnded, stopOrchestrator := background(func(ctx context.Context) error {
		defer cancel()
		return orchestrator.Run(ctx, orchestrator.Config{StateDir: d.stateDir, Listen: d.listen}, orchestrator.Options{
			NodeDefaults: specs.Settings{InferenceBackend: specs.InferenceBackend{
				Image:         d.ollamaImage,
				Models:        d.models,
				ContextLength: d.contextLength,
			}},
			Listening: func() { close(listening) }, Ready: d.ready.Load,
		})
	})
	defer func() { err = errors.Join(err, stopOrchestrator()) }()
	select {
	case <-listening:
	case <-orchestratorEnded:
		return nil
	}
	file, err := connect.ReadClientFile(d.stateDir)
	if err != nil {
		return err
	}
	admin, err := clientOf(connect.Target{URL: file.URL, Token: file.Token, CAFile: file.CAFile})
	if err != nil {
		return err
	}
	state, configPath, err := d.prepare(ctx, admin)
	if err != nil {
		return err
	}
	_, stopNode := background(func(ctx context.Context) error {
		defer cancel()
		return nodemanager.Run(ctx, nodemanager.Options{
			ConfigPath:   configPath,
			RemoveOnExit: true,
			Ready:        func() { close(registered) },
		})
	})
	select {
	case <-registered:
		d.announce(ctx, admin, file, state)
		<-ctx.Done()
		note("Removing this run's containers")
		destroyAll(context.WithoutCancel(ctx), admin, state.NodeID)
	case <-ctx.Done():
	}
	return stopNode()
}

// destroyAll destroys the node's sandboxes through the orchestrator, so that it keeps their commands' output.
func destroyAll(ctx context.Context, admin *rest.Client, nodeID string) {
	live, _ := adminapi.ListSandboxes.Call(ctx, admin, adminapi.SandboxQuery{NodeID: nodeID, Page: adminapi.Page{Limit: adminapi.MaxPageSize}})
	for _, sandbox := range live.Sandboxes {
		// Errors are ignored, because the node removes its sandboxes when it exits anyway.
		_, _ = adminapi.DestroySandbox.Call(ctx, admin, specs.SandboxRequest{SandboxID: sandbox.SandboxID})
	}
}

// prepare creates the agent token and writes the node's configuration, with a join token if the node is new.
func (d *dev) prepare(ctx context.Context, admin *rest.Client) (state devState, configPath string, err error) {
	statePath, nodeDir := filepath.Join(d.stateDir, "dev.json"), filepath.Join(d.stateDir, "node")
	if err := statefile.Load(statePath, devStateVersion, &state); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return state, "", err
	}
	state.Version, state.NodeID = devStateVersion, cmp.Or(state.NodeID, "dev-"+strings.ToLower(rand.Text()[:8]))
	if verdict, _ := adminapi.VerifyToken.Call(ctx, admin, adminapi.TokenSecret{Token: state.AgentToken}); !verdict.Valid {
		issued, err := adminapi.CreateToken.Call(ctx, admin, adminapi.TokenRequest{Name: "dev"})
		if err != nil {
			return state, "", err
		}
		state.AgentToken = issued.Secret
	}
	var invitation adminapi.JoinInvitation
	if _, unknown := adminapi.GetNode.Call(ctx, admin, adminapi.NodeName{NodeID: state.NodeID}); unknown != nil {
		if invitation, err = adminapi.AddNode.Call(ctx, admin, adminapi.JoinRequest{NodeID: state.NodeID}); err != nil {
			return state, "", err
		}
	}
	config, err := d.nodeConfig(admin.BaseURL, state.NodeID, invitation.Token != "")
	if err != nil {
		return state, "", err
	}
	configPath = filepath.Join(nodeDir, "node.yaml")
	return state, configPath, errors.Join(
		os.MkdirAll(nodeDir, 0o700), statefile.Save(statePath, state),
		statefile.Write(filepath.Join(nodeDir, "join-token"), []byte(invitation.Token), 0o600), statefile.Write(configPath, []byte(config), 0o600),
	)
}

func (d *dev) nodeConfig(url, id string, joining bool) (string, error) {
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer probe.Close()
	var text strings.Builder
	line := func(wanted bool, format string, args ...any) {
		if wanted {
			fmt.Fprintf(&text, format+"\n", args...)
		}
	}
	line(true, "# `cynode dev` writes this file at each start.\nversion: 1\norchestrator:\n  url: %q", url)
	line(joining, "  join_token_file: join-token")
	line(true, "node: {id: %q}\nworker_api: {public_base_url: %q}\nstorage: {state_dir: .}", id, "http://"+probe.Addr().String())
	line(true, "sandbox:\n  runtime: %q\n  default_image: %q", d.runtime, d.defaultImage)
	line(true, "  max_concurrency: 256\n  allow_unenforced_limits: true\n  warm_pool: {size: %d, images: [%q]}", d.warm, d.defaultImage)
	line(len(d.domains) > 0, "  default_network_policy: allowlist\n  allowed_egress_domains:")
	for _, domain := range d.domains {
		line(true, "    - %q", domain)
	}
	line(d.noInference, "inference: {mode: disabled}")
	line(d.ollamaURL != "", "inference: {ollama_url: %q}", d.ollamaURL)
	return text.String(), nil
}

func (d *dev) announce(ctx context.Context, admin *rest.Client, file adminapi.ClientFile, state devState) {
	var node adminapi.Node
	for giveUp := time.Now().Add(inferenceTimeout); !d.noInference && time.Now().Before(giveUp); {
		node, _ = adminapi.GetNode.Call(ctx, admin, adminapi.NodeName{NodeID: state.NodeID})
		if node.InferenceError != "" || (node.Inference && len(node.Models) >= len(d.models)) || !backoff.Sleep(ctx, 100*time.Millisecond) {
			break
		}
	}
	inference := "Ollama with " + strings.Join(node.Models, ", ")
	switch {
	case d.noInference:
		inference = "off"
	case node.InferenceError != "":
		inference = "not available, though sandboxes are: " + node.InferenceError
	case !node.Inference || len(node.Models) < len(d.models):
		inference = "still downloading"
	case len(node.Models) == 0:
		inference = "Ollama with no model yet; add one with --model llama3.2"
	}
	if fault := node.GPUFault; fault.Reason != "" {
		const indent = "\n              "
		inference += indent + "It runs on the CPU: " + fault.Reason + indent + "Fix: " + fault.Fix
	}
	d.ready.Store(true)
	config := mcpServers{Servers: named(httpServer(file.URL, state.AgentToken))}
	_ = d.print(config, func() {
		fmt.Printf("\nCyNode is ready.\n\n  MCP URL:    %s\n  Inference:  %s\n\nPaste this into your MCP client's configuration:\n\n", file.URL+modelPath, printableLines(inference))
		_ = printJSON(config, "  ")
		flag := ""
		// Without the flag, commands would go to the fleet that the user is logged in to.
		if logins, err := connect.LoadLogins(); d.stateDir != paths.Data("dev") || err != nil || logins.Current != "" {
			flag = " --state-dir " + shellWord(d.stateDir)
		}
		fmt.Printf("\nFor one client:  cynode%[1]s mcp config claude-code\nTo try it:       cynode%[1]s run -- echo hello\nTo watch it:     cynode%[1]s dashboard\n", flag)
		fmt.Println("Ctrl-C stops it and removes its containers.")
	})
}
