package inferenceproxy

import (
	"bytes"
	"encoding/json"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"strings"
)

// droppedFields include keep_alive. A model has one unload timer for all jobs, so even a positive value could
// unload it early.
var droppedFields = append([]string{"keep_alive"}, hostedFields...)

// hardwareOptions are removed from requests. They decide how a model is loaded, and so affect every other job.
var hardwareOptions = []string{"num_gpu", "main_gpu", "num_thread", "num_batch", "use_mmap", "use_mlock", "low_vram", "draft_num_predict"}

// inspect checks the request, and leaves the body to forward to Ollama in c.body.
func (c *call) inspect() *refusal {
	if c.route.body == noBody {
		if model, ok := strings.CutPrefix(c.r.URL.Path, modelPathPrefix); ok {
			return c.useModel(model)
		}
		return nil
	}
	if failure := c.readBody(); failure != nil {
		return failure
	}
	if c.route.body == formBody {
		return c.inspectForm()
	}
	return c.inspectJSON()
}

func (c *call) inspectJSON() *refusal {
	request, err := parseObject(c.body, droppedFields...)
	if err != nil {
		return refuse(http.StatusBadRequest, "bad request body: %v", err)
	}
	modelKeys := []string{"model"}
	if c.r.URL.Path == "/api/show" || c.r.URL.Path == "/api/pull" {
		modelKeys = []string{"name", "model"}
	}
	for _, key := range modelKeys {
		model, isText := request.text(key)
		if !isText {
			return refuse(http.StatusBadRequest, "%s must be a string", key)
		}
		if failure := c.useModel(model); failure != nil {
			return failure
		}
	}
	c.stream = string(request.get("stream"))
	if c.route.unload != nil && c.route.unload.matches(request, c.body) {
		c.route.answer = (*call).answerUnload
		return nil
	}
	if failure := leaveOutHostedTools(&request); failure != nil {
		return failure
	}
	var options object
	if value := request.get("options"); value != nil {
		if options, err = parseObject(value, hardwareOptions...); err != nil {
			return refuse(http.StatusBadRequest, "bad options: %v", err)
		}
		request.set("options", options.encode())
	}
	c.measurePrompt(request, options)
	if c.route.usageOnRequest && c.stream == "true" {
		var options object
		if value := request.get("stream_options"); value != nil {
			if options, err = parseObject(value); err != nil {
				return refuse(http.StatusBadRequest, "bad stream_options: %v", err)
			}
		}
		c.hideUsage = string(options.get("include_usage")) != "true"
		options.set("include_usage", json.RawMessage("true"))
		request.set("stream_options", options.encode())
	}
	c.body = request.encode()
	return nil
}

func (c *call) inspectForm() *refusal {
	mediaType, parameters, err := mime.ParseMediaType(c.r.Header.Get("Content-Type"))
	if err != nil || mediaType != "multipart/form-data" {
		return refuse(http.StatusBadRequest, "Content-Type must be multipart/form-data")
	}
	form := multipart.NewReader(bytes.NewReader(c.body), parameters["boundary"])
	malformed := refuse(http.StatusBadRequest, "the multipart form is malformed")
	for range maxFields + 1 {
		part, err := form.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF means a truncated form
			return nil
		} else if err != nil {
			return malformed
		}
		if part.FormName() != "model" {
			continue
		}
		if c.usage.Model != "" {
			return refuse(http.StatusBadRequest, `the field "model" is repeated`)
		}
		model, err := io.ReadAll(io.LimitReader(part, maxNameBytes+1))
		if err != nil {
			return malformed
		}
		if failure := c.useModel(string(model)); failure != nil {
			return failure
		}
	}
	return refuse(http.StatusBadRequest, "the form has more than %d fields", maxFields)
}

func (c *call) useModel(model string) *refusal {
	if len(model) > maxNameBytes {
		return refuse(http.StatusBadRequest, "the model's name is longer than %d bytes", maxNameBytes)
	}
	if model != "" {
		c.usage.Model = clip(model)
	}
	// Every tag is checked, since Ollama strips ":local" from "m:cloud:local" and is left with a cloud model.
	for _, tag := range strings.Split(strings.ToLower(model), ":")[1:] {
		tag, _, _ = strings.Cut(tag, "@")
		if tag = strings.TrimSpace(tag); tag == "cloud" || (strings.HasSuffix(tag, "-cloud") && !strings.Contains(tag, "/")) {
			return refuse(http.StatusForbidden, "%q is a cloud model; sandboxes may use only models that run on the node", model)
		}
	}
	return nil
}
