// Package operations is the table of sandbox operations. Each is declared once, with its
// validation. The MCP tools, the REST routes, their clients and their documents are made from it.
package operations

import (
	"context"
	"reflect"

	"github.com/cynode-dev/cynode/internal/api/arguments"
)

// Scope is a group of operations that a signed token may be limited to.
type Scope string

// The scopes of sandbox operations.
const (
	ScopeLifecycle Scope = "lifecycle"
	ScopeExec      Scope = "exec"
	ScopeFiles     Scope = "files"
)

// Effect is what an operation does to a sandbox.
type Effect int

// The effects, as MCP's annotations tell them apart.
const (
	Reads    Effect = iota + 1
	Adds            // changes something and loses nothing
	Replaces        // may lose data; a repeat changes nothing more
	Acts            // may lose data; a repeat acts again
)

// The media types of streams.
const (
	NDJSON = "application/x-ndjson"
	Bytes  = "application/octet-stream"
	Tar    = "application/x-tar"
)

// Operation describes one operation. A declaration must set every field up to Description.
type Operation struct {
	// Name is an MCP tool's name, such as "sandbox.exec". An operation that only REST has is named
	// TOOL/VARIANT, and counts as that tool in allowlists and in the audit log. Nodes report
	// these names, so a released one never changes.
	Name         string
	Group        Group
	Method, Path string
	Scope        Scope
	Effect       Effect
	Description  string

	// BodyType and ReplyType are the media types of what a stream takes and gives.
	BodyType, ReplyType string
	// SafeToResend lets the orchestrator send a call again when it cannot tell whether the node
	// got it. An operation that only reads always is.
	SafeToResend bool
	// OpenWorld tells clients that the operation may reach hosts outside the fleet.
	OpenWorld bool
	// AlwaysServed exempts the operation from worker_api.allowed_tools, because the orchestrator
	// needs it to keep its records true.
	AlwaysServed bool

	// The rest is derived from the declaration.
	Tool            string
	RESTOnly        bool
	Request, Result reflect.Type
	servedBy        func(service any) bool
	// invoke is nil for a stream.
	invoke func(ctx context.Context, service any, values arguments.Values) (any, error)
}

// IsStream reports whether the operation moves data of any size. Each stream has a
// hand-written REST handler.
func (o *Operation) IsStream() bool { return o.invoke == nil }

// ServedBy reports whether service has the operation's interface. Any specs.Service has those of
// the first release; later operations come from interfaces that a service may lack.
func (o *Operation) ServedBy(service any) bool { return o.servedBy(service) }

// Unary is an operation with one request and one result.
type Unary[Req, Res any] struct {
	*Operation
	check func(Req) error
}

// Read decodes and checks a request, for an adapter that calls the service itself inside Gate.Pass.
func (u Unary[Req, Res]) Read(values arguments.Values) (Req, error) { return read(values, u.check) }

// Call makes the operation through caller.
func (u Unary[Req, Res]) Call(ctx context.Context, caller Caller, req Req) (result Res, err error) {
	err = caller(ctx, u.Operation, req, &result)
	return result, err
}

// Stream is an operation that moves data of any size.
type Stream[Req any] struct {
	*Operation
	check func(Req) error
}

// Read decodes and checks the request that opens the stream.
func (s Stream[Req]) Read(values arguments.Values) (Req, error) { return read(values, s.check) }

// Refusal is a failure from before the service was called.
type Refusal struct{ Err error }

func (r Refusal) Error() string { return r.Err.Error() }
func (r Refusal) Unwrap() error { return r.Err }

func read[Req any](values arguments.Values, check func(Req) error) (req Req, err error) {
	if err = values.Decode(&req); err == nil {
		err = check(req)
	}
	if err != nil {
		return req, Refusal{err}
	}
	return req, nil
}
