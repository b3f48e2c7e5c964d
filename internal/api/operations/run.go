package operations

import (
	"cmp"
	"context"

	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/specs"
)

var languages = map[string]struct{ program, file string }{
	"python": {"python3", "/tmp/main.py"},
	"shell":  {"/bin/sh", "/tmp/main.sh"},
	"node":   {"node", "/tmp/main.js"},
}

// RunNeeds lists what a node must serve, besides a create, for the orchestrator to carry out req on it. The
// node is never sent sandbox.run itself, so only placement can honor its operator's wish to withhold that.
func RunNeeds(req specs.RunRequest) []Feature {
	needs := []Feature{Run.Feature(), PutFile.Feature(), Exec.Feature()}
	if req.TimeoutSeconds > MaxWait.Seconds() {
		needs = append(needs, Wait.Feature())
	}
	return needs
}

// RunInside is the middle of sandbox.run: it runs req's code to its end in a sandbox that
// the caller made and will remove.
func RunInside(ctx context.Context, service specs.Service, sandboxID string, req specs.RunRequest) (specs.ExecResult, error) {
	language := languages[cmp.Or(req.Language, "python")]
	if _, err := service.PutFile(ctx, specs.PutFileRequest{SandboxID: sandboxID, Path: language.file, Content: req.Code}); err != nil {
		return specs.ExecResult{}, err
	}
	// The default timeout is a wait, as a node's limit on timeouts may be lower.
	exec := specs.ExecRequest{
		SandboxID:      sandboxID,
		Argv:           []string{language.program, language.file},
		TimeoutSeconds: req.TimeoutSeconds,
	}
	if req.Language == "shell" && callctx.Preferred.From(ctx).Bash {
		// The node runs a command in bash if it can, and bash sets $BASH.
		exec.Argv, exec.Command = nil, `exec "${BASH:-/bin/sh}" `+language.file
	}
	if req.TimeoutSeconds > 0 {
		exec.WaitSeconds = new(MaxWait.Seconds())
	}
	result, err := service.Exec(ctx, exec)
	for err == nil && result.Status == specs.StatusRunning && req.TimeoutSeconds > 0 {
		result, err = service.Wait(ctx, specs.WaitRequest{SandboxID: sandboxID, ExecID: result.ExecID})
	}
	if result.Status == specs.StatusRunning {
		result.Status, result.ExitCode = specs.StatusTimedOut, new(137)
	}
	return result, err
}
