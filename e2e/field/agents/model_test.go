//go:build field

package agents

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
)

// prompt is one request to the model, in whichever API it came.
type prompt struct {
	body  string
	tools []offeredTool
	// results are those of all the model's calls so far.
	results []toolResult
}

type offeredTool struct {
	Type      string `json:"type"`
	Name      string `json:"name"`
	namespace string
}

// toolResult is what a model is shown of a call.
type toolResult struct {
	text     string
	pictures [][]byte
}

// addPicture takes base64, or a data URL. Some APIs carry a picture in a message after the result that it is part of.
func (p *prompt) addPicture(data string) {
	picture, err := base64.StdEncoding.DecodeString(data[strings.IndexByte(data, ',')+1:])
	if last := len(p.results) - 1; err == nil && last >= 0 {
		p.results[last].pictures = append(p.results[last].pictures, picture)
	}
}

// toolCall names a tool without the prefix that a client gives it.
type toolCall struct {
	tool      string
	arguments any
}

// reply is the model's answer: a call, or if tool has no name, the words finalWords.
type reply struct {
	id        string
	tool      offeredTool
	arguments json.RawMessage
}

const finalWords = "The script has ended."

// script gives the model's next call, or nil to end its turn.
type script func(results []toolResult) *toolCall

// scriptedModel serves the Responses, chat completions and Gemini APIs.
type scriptedModel struct {
	t    *testing.T
	next script

	mu      sync.Mutex
	prompts []prompt
}

func (m *scriptedModel) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var api modelAPI
	switch path := r.URL.Path; {
	case strings.HasSuffix(path, "/responses"):
		api = responsesAPI{}
	case strings.HasSuffix(path, "/chat/completions"):
		api = chatAPI{}
	case strings.HasSuffix(path, ":streamGenerateContent"):
		api = geminiAPI{}
	default:
		http.NotFound(w, r)
		return
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		return // the client has gone
	}
	asked := prompt{body: string(body)}
	if err := api.read(body, &asked); err != nil {
		m.t.Errorf("the model cannot read a request to %s: %v", r.URL.Path, err)
	}
	w.Header().Set("Content-Type", "text/event-stream")
	for _, event := range api.events(m.answer(asked)) {
		_, _ = fmt.Fprintf(w, "data: %s\n\n", event)
	}
}

func (m *scriptedModel) answer(asked prompt) reply {
	if len(asked.tools) == 0 { // a request on the side, such as for a title
		return reply{}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.prompts = append(m.prompts, asked)
	call := m.next(asked.results)
	if call == nil {
		return reply{}
	}
	i := slices.IndexFunc(asked.tools, func(tool offeredTool) bool { return strings.HasSuffix("_"+tool.Name, "_"+call.tool) })
	if i < 0 {
		m.t.Errorf("the model is not offered %s, but %v", call.tool, asked.tools)
		return reply{}
	}
	return reply{fmt.Sprint("call_", len(asked.results)), asked.tools[i], json.RawMessage(jsonOf(call.arguments))}
}

// lastPrompt returns the latest request that offered tools.
func (m *scriptedModel) lastPrompt() prompt {
	m.t.Helper()
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.prompts) == 0 {
		m.t.Fatal("the model was never offered a tool")
	}
	return m.prompts[len(m.prompts)-1]
}

func jsonOf(value any) string {
	encoded, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return string(encoded)
}
