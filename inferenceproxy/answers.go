package inferenceproxy

import (
	"bytes"
	"encoding/json"
	"net/http"
	"time"

	"github.com/ollama/ollama/api"
)

// reply sends an answer of the gateway's own, with one document on each line.
func (c *call) reply(status int, contentType string, documents ...any) {
	c.usage.Status = status
	_ = c.control.SetWriteDeadline(time.Now().Add(callerTimeout))
	c.w.Header().Set("Content-Type", contentType)
	c.w.WriteHeader(status)
	for _, document := range documents {
		_ = json.NewEncoder(c.w).Encode(document) // it fails only if the caller has left
	}
}

// answerStatus says that there are no cloud models, which holds for a sandbox however Ollama is set up.
func (c *call) answerStatus() *refusal {
	c.reply(http.StatusOK, jsonType, api.StatusResponse{Cloud: api.CloudStatus{Disabled: true, Source: "config"}})
	return nil
}

// answerPull pulls nothing. Clients pull a model to make sure that it is there, so that is what it tells them.
func (c *call) answerPull() *refusal {
	if !parseName(c.usage.Model).IsValid() {
		return refuse(http.StatusBadRequest, "invalid model name %q", c.usage.Model)
	}
	_, failure := c.gateway.showModel(c.r.Context(), c.usage.Model)
	absent := failure != nil && failure.status == http.StatusNotFound
	if absent {
		failure = refuse(http.StatusForbidden, "model %q not found on this node, and a sandbox cannot download one: "+
			"the node's operator can add it to inference_backend.models, or pull it into an Ollama that they run",
			c.usage.Model)
	}
	started, success := api.ProgressResponse{Status: "pulling manifest"}, api.ProgressResponse{Status: "success"}
	switch {
	case absent && c.stream == "true":
		// Codex asks for a stream, and shows the message only if it comes there, as Ollama's would. Other callers
		// keep the error status, which is all that a script may look at.
		c.reply(http.StatusOK, ndjsonType, started, json.RawMessage(failure.document(c.r.URL.Path)))
		c.usage.Status, c.usage.Error = failure.status, failure.message
	case failure != nil:
		return failure
	case c.stream == "false":
		c.reply(http.StatusOK, jsonType, success)
	default:
		c.reply(http.StatusOK, ndjsonType, started, success)
	}
	return nil
}

// unloadForm describes how a client unloads a model through one route: with a keep_alive of zero and no input.
type unloadForm struct {
	input string
	reply func(model string) any
}

var (
	unloadByGenerate = &unloadForm{"prompt", func(model string) any {
		return api.GenerateResponse{Model: model, CreatedAt: time.Now().UTC(), Done: true, DoneReason: "unload"}
	}}
	unloadByChat = &unloadForm{"messages", func(model string) any {
		return api.ChatResponse{
			Model:      model,
			CreatedAt:  time.Now().UTC(),
			Message:    api.Message{Role: "assistant"},
			Done:       true,
			DoneReason: "unload",
		}
	}}
	unloadByEmbed = &unloadForm{"input", func(model string) any {
		return api.EmbedResponse{Model: model, Embeddings: [][]float32{}}
	}}
	unloadByEmbeddings = &unloadForm{"prompt", func(string) any {
		return api.EmbeddingResponse{Embedding: []float64{}}
	}}
)

// matches needs the body as it was sent, since request has lost its keep_alive.
func (f *unloadForm) matches(request object, body []byte) bool {
	input := request.get(f.input)
	if input != nil && string(input) != `""` && len(bytes.Trim(input, "[] \t\r\n")) > 0 {
		return false
	}
	var sent struct {
		KeepAlive json.RawMessage `json:"keep_alive"`
	}
	// Ollama's type would decode a value of any size and shape before it refused it.
	if json.Unmarshal(body, &sent) != nil || len(sent.KeepAlive) > maxNameBytes {
		return false
	}
	var keepAlive *api.Duration
	return json.Unmarshal(sent.KeepAlive, &keepAlive) == nil && keepAlive != nil && keepAlive.Duration == 0
}

// answerUnload unloads nothing, as other jobs may use the model. Without its keep_alive the request must not reach
// Ollama either, which would take it as an order to load the model.
func (c *call) answerUnload() *refusal {
	if _, failure := c.gateway.showModel(c.r.Context(), c.usage.Model); failure != nil {
		return failure
	}
	c.reply(http.StatusOK, jsonType, c.route.unload.reply(c.usage.Model))
	return nil
}
