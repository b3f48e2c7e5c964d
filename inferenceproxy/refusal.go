package inferenceproxy

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// statusCallerLeft is recorded for a caller that hung up, as in nginx's logs.
const statusCallerLeft = 499

var callerLeft = refuse(statusCallerLeft, "the caller went away")

type refusal struct {
	status  int
	message string
}

func refuse(status int, format string, args ...any) *refusal {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

func (r *refusal) Error() string { return r.message }

// document returns the JSON error body that clients of path expect. Under /v1, one shape works for both OpenAI
// and Anthropic clients.
func (r *refusal) document(path string) []byte {
	type detail struct {
		Type    string `json:"type"`
		Message string `json:"message"`
	}
	var document any = struct {
		Error string `json:"error"`
	}{r.message}
	if strings.HasPrefix(path, "/v1/") {
		document = struct {
			Type  string `json:"type"`
			Error detail `json:"error"`
		}{"error", detail{r.kind(), r.message}}
	}
	encoded, _ := json.Marshal(document) // strings always encode
	return encoded
}

func (r *refusal) kind() string {
	switch {
	case r.status == http.StatusForbidden:
		return "permission_error"
	case r.status == http.StatusNotFound:
		return "not_found_error"
	case r.status == http.StatusTooManyRequests:
		return "rate_limit_error"
	case r.status < http.StatusInternalServerError:
		return "invalid_request_error"
	}
	return "api_error"
}

func (c *call) fail(failure *refusal) {
	c.usage.Error = failure.message
	c.gateway.options.Logger.Debug("inference request failed",
		"sandbox_id", c.job.SandboxID, "route", c.usage.Route, "status", failure.status, "error", failure.message)
	_ = c.control.SetWriteDeadline(time.Now().Add(callerTimeout))
	document := failure.document(c.r.URL.Path)
	if c.usage.Status != 0 {
		c.abortReply(document)
	}
	c.usage.Status = failure.status
	c.w.Header().Set("Content-Type", jsonType)
	if failure.status == http.StatusTooManyRequests || failure.status == http.StatusServiceUnavailable {
		c.w.Header().Set("Retry-After", "1")
	}
	c.w.WriteHeader(failure.status)
	_, _ = c.w.Write(append(document, '\n'))
}

// abortReply writes the error into a reply that has already begun, if its format allows. It then breaks the
// connection, so that no client mistakes a partial reply for a complete one.
func (c *call) abortReply(document []byte) {
	switch contentType := c.w.Header().Get("Content-Type"); {
	case c.midLine:
	case strings.HasPrefix(contentType, ndjsonType):
		_, _ = fmt.Fprintf(c.w, "%s\n", document)
	case strings.HasPrefix(contentType, eventStreamType):
		_, _ = fmt.Fprintf(c.w, "event: error\ndata: %s\n\n", document)
	}
	_ = c.control.Flush()
	panic(http.ErrAbortHandler)
}
