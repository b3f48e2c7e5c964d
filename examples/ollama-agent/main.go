// Command ollama-agent lets an Ollama model work on a task with CyNode's tools.
//
//	go run ./examples/ollama-agent qwen3 "Count the primes below a million."
//
// It needs cynode on PATH and running, and a model that can call tools at OLLAMA_HOST.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/ollama/ollama/api"
)

const maxTurns = 20

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: ollama-agent MODEL TASK")
	}
	if err := work(context.Background(), os.Args[1], os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

func work(ctx context.Context, model, task string) error {
	ollama, err := api.ClientFromEnvironment()
	if err != nil {
		return err
	}
	cynode, err := mcp.NewClient(&mcp.Implementation{Name: "ollama-agent"}, nil).Connect(ctx, &mcp.CommandTransport{Command: exec.Command("cynode", "mcp", "--profile", "model")}, nil)
	if err != nil {
		return err
	}
	defer cynode.Close()
	chat := api.ChatRequest{Model: model, Stream: new(false), Messages: []api.Message{
		{Role: "system", Content: cynode.InitializeResult().Instructions}, {Role: "user", Content: task},
	}}
	if chat.Tools, err = toolsOf(ctx, cynode); err != nil {
		return err
	}
	for range maxTurns {
		var reply api.Message
		if err := ollama.Chat(ctx, &chat, func(r api.ChatResponse) error { reply = r.Message; return nil }); err != nil {
			return err
		}
		if chat.Messages = append(chat.Messages, reply); len(reply.ToolCalls) == 0 {
			fmt.Println(reply.Content)
			return nil
		}
		for _, call := range reply.ToolCalls {
			log.Println(call.Function.Name, call.Function.Arguments.String())
			chat.Messages = append(chat.Messages, api.Message{
				Role:     "tool",
				ToolName: call.Function.Name,
				Content:  use(ctx, cynode, call.Function),
			})
		}
	}
	return errors.New("the model did not finish")
}

func toolsOf(ctx context.Context, cynode *mcp.ClientSession) (tools api.Tools, _ error) {
	for tool, err := range cynode.Tools(ctx, nil) {
		if err != nil {
			return nil, err
		}
		function := api.ToolFunction{Name: tool.Name, Description: tool.Description}
		schema, _ := json.Marshal(tool.InputSchema) // it came from JSON
		if err := json.Unmarshal(schema, &function.Parameters); err != nil {
			return nil, err
		}
		tools = append(tools, api.Tool{Type: "function", Function: function})
	}
	return tools, nil
}

// use returns a failure as text too, so that the model can correct itself.
func use(ctx context.Context, cynode *mcp.ClientSession, call api.ToolCallFunction) string {
	result, err := cynode.CallTool(ctx, &mcp.CallToolParams{Name: call.Name, Arguments: &call.Arguments})
	if err != nil {
		return err.Error()
	}
	return result.Content[0].(*mcp.TextContent).Text
}
