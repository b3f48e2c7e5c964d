//go:build field

package agents

import (
	"cmp"
	"encoding/json"
	"fmt"
)

// modelAPI is one maker's wire format.
type modelAPI interface {
	read(body []byte, into *prompt) error
	// events gives the data of the server-sent events that carry a reply.
	events(reply) []string
}

// contentParts is a message's content in OpenAI's APIs: a string, or a list of texts and pictures.
type contentParts []struct {
	Text     string   `json:"text"`
	ImageURL imageURL `json:"image_url"`
}

func (c *contentParts) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		data = fmt.Appendf(nil, `[{"text":%s}]`, data)
	}
	type plain contentParts
	return json.Unmarshal(data, (*plain)(c))
}

// imageURL is a string in the Responses API, and an object in chat completions.
type imageURL struct{ URL string }

func (u *imageURL) UnmarshalJSON(data []byte) error {
	if data[0] == '"' {
		return json.Unmarshal(data, &u.URL)
	}
	type plain imageURL
	return json.Unmarshal(data, (*plain)(u))
}

func (c contentParts) addTo(p *prompt, isResult bool) {
	if isResult {
		p.results = append(p.results, toolResult{})
	}
	for _, part := range c {
		if part.ImageURL.URL != "" {
			p.addPicture(part.ImageURL.URL)
		} else if isResult {
			p.results[len(p.results)-1].text += part.Text
		}
	}
}

type responsesAPI struct{}

func (responsesAPI) read(body []byte, into *prompt) error {
	var request struct {
		Tools []struct {
			offeredTool
			Tools []offeredTool
		}
		Input []struct {
			Type            string
			Content, Output contentParts
		}
	}
	err := json.Unmarshal(body, &request)
	for _, tool := range request.Tools {
		into.tools = append(into.tools, tool.offeredTool)
		for _, member := range tool.Tools {
			member.namespace = tool.Name
			into.tools = append(into.tools, member)
		}
	}
	for _, item := range request.Input {
		append(item.Content, item.Output...).addTo(into, item.Type == "function_call_output")
	}
	return err
}

func (responsesAPI) events(r reply) []string {
	item := `{"type":"message","id":"m","role":"assistant","content":[{"type":"output_text","text":"` + finalWords + `"}]}`
	if r.tool.Name != "" {
		item = jsonOf(struct {
			Type      string `json:"type"`
			CallID    string `json:"call_id"`
			Namespace string `json:"namespace,omitempty"`
			Name      string `json:"name"`
			Arguments string `json:"arguments"`
		}{"function_call", r.id, r.tool.namespace, r.tool.Name, string(r.arguments)})
	}
	return []string{
		`{"type":"response.output_item.done","item":` + item + `}`,
		`{"type":"response.completed","response":{"id":"r"}}`,
	}
}

type chatAPI struct{}

func (chatAPI) read(body []byte, into *prompt) error {
	var request struct {
		Tools []struct {
			Type     string
			Function offeredTool
		}
		Messages []struct {
			Role    string
			Content *contentParts
		}
	}
	err := json.Unmarshal(body, &request)
	for _, tool := range request.Tools {
		into.tools = append(into.tools, offeredTool{Type: tool.Type, Name: tool.Function.Name})
	}
	for _, message := range request.Messages {
		cmp.Or(message.Content, new(contentParts)).addTo(into, message.Role == "tool")
	}
	return err
}

func (chatAPI) events(r reply) []string {
	delta, reason := `"content":"`+finalWords+`"`, "stop"
	if r.tool.Name != "" {
		const call = `"tool_calls":[{"index":0,"id":%q,"type":"function","function":{"name":%q,"arguments":%s}}]`
		delta, reason = fmt.Sprintf(call, r.id, r.tool.Name, jsonOf(string(r.arguments))), "tool_calls"
	}
	return []string{
		`{"id":"c","choices":[{"index":0,"delta":{"role":"assistant",` + delta + `}}]}`,
		`{"id":"c","choices":[{"index":0,"delta":{},"finish_reason":"` + reason + `"}]}`,
		"[DONE]",
	}
}

type geminiAPI struct{}

type geminiPart struct {
	InlineData       *struct{ Data string }
	FunctionResponse *struct {
		Response struct{ Output, Error string }
		Parts    []geminiPart
	}
}

func (part geminiPart) addTo(p *prompt) {
	if part.InlineData != nil {
		p.addPicture(part.InlineData.Data)
	}
	if result := part.FunctionResponse; result != nil {
		p.results = append(p.results, toolResult{text: result.Response.Output + result.Response.Error})
		for _, inner := range result.Parts {
			inner.addTo(p)
		}
	}
}

func (geminiAPI) read(body []byte, into *prompt) error {
	var request struct {
		Tools    []struct{ FunctionDeclarations []offeredTool }
		Contents []struct{ Parts []geminiPart }
	}
	err := json.Unmarshal(body, &request)
	for _, group := range request.Tools {
		into.tools = append(into.tools, group.FunctionDeclarations...)
	}
	for _, content := range request.Contents {
		for _, part := range content.Parts {
			part.addTo(into)
		}
	}
	return err
}

func (geminiAPI) events(r reply) []string {
	part := `{"text":"` + finalWords + `"}`
	if r.tool.Name != "" {
		part = fmt.Sprintf(`{"functionCall":{"name":%q,"args":%s}}`, r.tool.Name, r.arguments)
	}
	return []string{`{"candidates":[{"content":{"role":"model","parts":[` + part + `]},"finishReason":"STOP"}]}`}
}
