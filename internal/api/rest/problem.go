package rest

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/specs"
)

// ProblemType is the media type of a Problem.
const ProblemType = "application/problem+json"

// Problem is a failure as an RFC 9457 document.
type Problem struct {
	Type   string     `json:"type"`
	Title  string     `json:"title"`
	Status int        `json:"status"`
	Detail string     `json:"detail"`
	Code   specs.Code `json:"code"`
}

var statuses = map[specs.Code]int{
	specs.CodeInvalidArgument:    http.StatusBadRequest,
	specs.CodeUnauthorized:       http.StatusUnauthorized,
	specs.CodeForbidden:          http.StatusForbidden,
	specs.CodePolicyDenied:       http.StatusForbidden,
	specs.CodePermissionDenied:   http.StatusForbidden,
	specs.CodeNotFound:           http.StatusNotFound,
	specs.CodeSandboxNotFound:    http.StatusNotFound,
	specs.CodeExecNotFound:       http.StatusNotFound,
	specs.CodeFileNotFound:       http.StatusNotFound,
	specs.CodeConflict:           http.StatusConflict,
	specs.CodeLeaseRejected:      http.StatusConflict,
	specs.CodePathIsDirectory:    http.StatusConflict,
	specs.CodeSandboxDestroyed:   http.StatusGone,
	specs.CodeSandboxExpired:     http.StatusGone,
	specs.CodeFileTooLarge:       http.StatusRequestEntityTooLarge,
	specs.CodeImageUnavailable:   http.StatusUnprocessableEntity,
	specs.CodeResourceLimit:      http.StatusUnprocessableEntity,
	specs.CodeBusy:               http.StatusTooManyRequests,
	specs.CodeUnsupported:        http.StatusNotImplemented,
	specs.CodeNoCapacity:         http.StatusServiceUnavailable,
	specs.CodeRuntimeUnavailable: http.StatusServiceUnavailable,
	specs.CodeNodeUnavailable:    http.StatusServiceUnavailable,
}

// ProblemOf presents an error.
func ProblemOf(err error) Problem {
	failure := specs.AsError(err)
	status, ok := statuses[failure.Code]
	if !ok {
		status = http.StatusInternalServerError
	}
	if routing, ok := errors.AsType[*echo.HTTPError](err); ok {
		status, failure = routing.Code, &specs.Error{Code: specs.CodeNotFound, Message: NoSuchRoute}
	}
	return Problem{
		Type:   "about:blank",
		Title:  http.StatusText(status),
		Status: status,
		Detail: failure.Message,
		Code:   failure.Code,
	}
}

// WriteProblem answers with an error.
func WriteProblem(w http.ResponseWriter, err error) {
	problem := ProblemOf(err)
	switch problem.Status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", `Bearer realm="cynode"`)
	case http.StatusTooManyRequests:
		w.Header().Set("Retry-After", "1")
	case http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "5")
	}
	w.Header().Set("Content-Type", ProblemType)
	w.WriteHeader(problem.Status)
	_ = json.NewEncoder(w).Encode(problem) // the caller may have hung up
}

// ReadProblem returns the error in a failed response, and closes its body.
func ReadProblem(response *http.Response) error {
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, 64<<10))
	var problem Problem
	if json.Unmarshal(body, &problem) == nil && problem.Code != "" {
		return &specs.Error{Code: problem.Code, Message: problem.Detail}
	}
	return &StatusError{Status: response.StatusCode, Text: strings.TrimSpace(string(body[:min(len(body), 200)]))}
}

// StatusError is a failed response that is no Problem: one from a proxy, say.
type StatusError struct {
	Status int
	Text   string
}

func (e *StatusError) Error() string { return http.StatusText(e.Status) + ": " + e.Text }

// Cancelled reports whether err only says that the caller went away.
func Cancelled(err error) bool { return errors.Is(err, context.Canceled) }

// Outcome is one of a few words for how a call ended. A node's answer cannot add more.
func Outcome(err error) string {
	code := specs.CodeOf(err)
	switch _, known := statuses[code]; {
	case err == nil:
		return "ok"
	case Cancelled(err):
		return "cancelled"
	case known:
		return string(code)
	}
	return string(specs.CodeInternal)
}

// NoSuchRoute is the message for a request that matches no route, in every release.
const NoSuchRoute = "no such route or method"
