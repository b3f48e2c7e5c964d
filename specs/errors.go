package specs

import (
	"errors"
	"fmt"
)

// Code names a kind of failure. It is the same over MCP and REST.
type Code string

// The error codes. Callers must tolerate codes that they do not know.
const (
	CodeInvalidArgument    Code = "invalid_argument"
	CodeUnauthorized       Code = "unauthorized"
	CodeForbidden          Code = "forbidden"
	CodePolicyDenied       Code = "policy_denied"
	CodeNoCapacity         Code = "no_capacity"
	CodeBusy               Code = "busy"
	CodeResourceLimit      Code = "resource_limit"
	CodeImageUnavailable   Code = "image_unavailable"
	CodeRuntimeUnavailable Code = "runtime_unavailable"
	CodeNodeUnavailable    Code = "node_unavailable"
	CodeLeaseRejected      Code = "lease_rejected"
	CodeSandboxNotFound    Code = "sandbox_not_found"
	CodeSandboxDestroyed   Code = "sandbox_destroyed"
	CodeSandboxExpired     Code = "sandbox_expired"
	CodeExecNotFound       Code = "exec_not_found"
	CodeFileNotFound       Code = "file_not_found"
	CodePathIsDirectory    Code = "path_is_directory"
	CodePermissionDenied   Code = "permission_denied"
	CodeFileTooLarge       Code = "file_too_large"
	CodeNotFound           Code = "not_found"
	CodeConflict           Code = "conflict"
	CodeUnsupported        Code = "unsupported"
	CodeInternal           Code = "internal"
)

// Error is a failure that a caller may see.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return string(e.Code) + ": " + e.Message }

// Errorf builds an Error.
func Errorf(code Code, format string, args ...any) error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// AsError finds the Error in err's chain. Any other failure becomes CodeInternal.
func AsError(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	return &Error{Code: CodeInternal, Message: err.Error()}
}

// CodeOf returns err's code, or "" for nil.
func CodeOf(err error) Code {
	if err == nil {
		return ""
	}
	return AsError(err).Code
}
