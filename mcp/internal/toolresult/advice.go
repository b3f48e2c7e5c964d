package toolresult

import "github.com/cynode-dev/cynode/specs"

// advice tells a model what to do after a failure.
var advice = map[specs.Code]string{
	specs.CodeInvalidArgument:    "Correct the arguments and call again.",
	specs.CodeUnauthorized:       "Ask the user for a valid token.",
	specs.CodeForbidden:          "Do without this call, or ask the user to allow it.",
	specs.CodePolicyDenied:       "Ask for less, or ask the user to change that setting.",
	specs.CodeNoCapacity:         "Destroy a sandbox that you no longer need, ask for less, or give create more wait_seconds to queue for a place.",
	specs.CodeBusy:               "Wait a moment, then call again.",
	specs.CodeResourceLimit:      "Free something, or create a sandbox with higher limits.",
	specs.CodeImageUnavailable:   "Check the image's name, or leave it out for the default.",
	specs.CodeRuntimeUnavailable: "Try again; if it fails again, create a new sandbox.",
	specs.CodeNodeUnavailable:    "Try again in a few seconds, or create a new sandbox.",
	specs.CodeLeaseRejected:      "Call again.",
	specs.CodeSandboxNotFound:    "Use a sandbox_id from the create or list tool.",
	specs.CodeSandboxDestroyed:   "Create a new sandbox.",
	specs.CodeSandboxExpired:     "Create a new sandbox, with a longer ttl_seconds if needed.",
	specs.CodeExecNotFound:       "Use an exec_id that exec returned for this sandbox.",
	specs.CodeFileNotFound:       "Use list_files to see what exists.",
	specs.CodePathIsDirectory:    "Name a file, or use list_files to see inside.",
	specs.CodePermissionDenied:   "Use a path that the sandbox's user may access, such as the workdir or /tmp.",
	specs.CodeFileTooLarge:       "Move the data in smaller parts.",
	specs.CodeNotFound:           "Use an ID from a list tool.",
	specs.CodeConflict:           "Resolve that first, then call again.",
	specs.CodeUnsupported:        "Do without it, or create a new sandbox. If that fails too, ask the user to upgrade the node.",
	specs.CodeInternal:           "Try again; if it fails again, tell the user.",
}
