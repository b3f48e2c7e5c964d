package server

import (
	"slices"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// Beyond maxKeptCommands, or maxKeptOutput bytes of output, the oldest finished commands are forgotten.
const (
	maxKeptCommands = 1024
	maxKeptOutput   = 16 << 20
	// The IDs of forgotten commands are kept longer, so that a late retry does not run a command again.
	maxForgottenIDs = 8192
)

// admit returns nil twice if req may start a command. For a repeated request, it returns the command.
func (all *commands) admit(req *wire.Request) (*command, error) {
	switch known, isKnown := all.byID[req.ExecID]; {
	case isKnown:
		return known, nil
	case slices.Contains(all.forgottenIDs, req.ExecID):
		return nil, specs.Errorf(specs.CodeExecNotFound, "command %s has run, and its output is no longer kept", req.ExecID)
	case all.running >= req.MaxCommands:
		return nil, specs.Errorf(specs.CodeBusy,
			"%d commands are running in this sandbox, which is the limit (sandbox.max_commands)", all.running)
	}
	return nil, nil
}

func (all *commands) remember(cmd *command) {
	all.byID[cmd.id] = cmd
	all.history = append(all.history, cmd)
	if len(all.history) > maxKeptCommands {
		all.forgetOne(func(*command) bool { return true })
	}
}

// forgetOne drops the oldest finished command that match accepts, and reports whether there was one.
func (all *commands) forgetOne(match func(*command) bool) bool {
	i := slices.IndexFunc(all.history, func(cmd *command) bool {
		return cmd.status != specs.StatusRunning && (cmd.pacer == nil || cmd.pacer.cut) && match(cmd)
	})
	if i < 0 {
		return false
	}
	cmd := all.history[i]
	all.history = slices.Delete(all.history, i, i+1)
	delete(all.byID, cmd.id)
	all.forgottenIDs = append(all.forgottenIDs[max(0, len(all.forgottenIDs)+1-maxForgottenIDs):], cmd.id)
	all.kept -= cmd.size()
	cmd.forgotten = true
	cmd.cell.forget()
	cmd.streams = [2]buffer{{total: cmd.streams[0].total, tailOnly: true}, {total: cmd.streams[1].total, tailOnly: true}}
	return true
}

// makeRoom forgets finished commands other than writer, oldest first, until extra more bytes fit within
// maxKeptOutput. It reports whether they fit.
func (all *commands) makeRoom(writer *command, extra int) bool {
	for all.kept+extra > maxKeptOutput {
		if !all.forgetOne(func(cmd *command) bool { return cmd != writer && cmd.size() > 0 }) {
			return false
		}
	}
	return true
}

// size is the memory that a command's result takes.
func (cmd *command) size() int { return cmd.output.size() + cmd.cell.size() }
