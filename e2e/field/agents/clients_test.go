//go:build field

package agents

import (
	"fmt"
	"testing"
)

// A client runs an agent program for one turn, as a user who has pasted mcpConfig into the file that it is meant
// for. The settings that point the program at the scripted model go elsewhere.
type client func(t *testing.T, h home, mcpConfig, modelURL string) (output string)

const task = "Use the sandbox."

// The keys are the names that `cynode mcp config` takes.
var clients = map[string]client{"codex": runCodex, "gemini": runGemini, "opencode": runOpenCode}

// Codex does not know the model's name, so it cuts a result at its lowest limit.
func runCodex(t *testing.T, h home, mcpConfig, modelURL string) string {
	t.Helper()
	h.write(t, ".codex/config.toml", fmt.Sprintf(`model = "scripted"
model_provider = "scripted"

[model_providers.scripted]
name = "scripted"
base_url = "%s/v1"
wire_api = "responses"

%s
`, modelURL, mcpConfig))
	return h.run(t, nil, codexProgram, "exec", "--skip-git-repo-check", task)
}

func runGemini(t *testing.T, h home, mcpConfig, modelURL string) string {
	t.Helper()
	h.write(t, ".gemini/settings.json", mcpConfig)
	h.write(t, "project/.gemini/settings.json", `{"security": {"auth": {"selectedType": "gemini-api-key"}}}`)
	env := []string{"GOOGLE_GEMINI_BASE_URL=" + modelURL, "GEMINI_API_KEY=unused", "GEMINI_CLI_TRUST_WORKSPACE=true"}
	return h.run(t, env, geminiProgram, "--model", "gemini-2.5-pro", "--prompt", task)
}

func runOpenCode(t *testing.T, h home, mcpConfig, modelURL string) string {
	t.Helper()
	h.write(t, ".config/opencode/opencode.json", mcpConfig)
	h.write(t, "project/opencode.json", fmt.Sprintf(`{
		"model": "scripted/model",
		"provider": {"scripted": {
			"npm": "@ai-sdk/openai-compatible",
			"options": {"baseURL": "%s/v1"},
			"models": {"model": {"modalities": {"input": ["text", "image"], "output": ["text"]}}}
		}}
	}`, modelURL))
	return h.run(t, nil, opencodeProgram, "run", task)
}
