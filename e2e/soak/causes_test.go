//go:build field

package soak

import (
	"slices"
	"time"

	"github.com/cynode-dev/cynode/specs"
)

// This file is the whole list of the failures that a fault may cause. docs/failures.md gives it in words.

// trait is what makes a call depend on more than its node's process and its sandbox.
type trait int

const (
	// places is a create, which needs a node that takes jobs.
	places trait = 1 << iota
	usesEngine
	writes
	asksModel
	// fromLog is the result of a command whose sandbox was destroyed during the fault.
	fromLog
)

// promisedRestart is the time within which a node must be back for calls to outlast its absence.
const promisedRestart = 10 * time.Second

// The codes for a call that was answered, but not as it should have been.
const (
	codeWrongResult   specs.Code = "wrong_result"
	codeCommandFailed specs.Code = "command_failed"
	codeNotLogged     specs.Code = "not_logged"
)

func wrong(format string, args ...any) error { return specs.Errorf(codeWrongResult, format, args...) }

func (c failure) is(t trait) bool { return c.traits&t != 0 }

func (c failure) hasCode(codes ...specs.Code) bool {
	return slices.Contains(codes, specs.CodeOf(c.err))
}

func (c failure) wasRefusedAPlace() bool {
	return c.is(places) && c.hasCode(specs.CodeNoCapacity, specs.CodeNodeUnavailable, specs.CodeRuntimeUnavailable)
}

const notCollected = "a sandbox was destroyed before a command's result could be collected"

func explainDatabase(_ *fault, c failure) string {
	switch {
	case c.hasCode(specs.CodeInternal):
		return "the database was down"
	case c.is(fromLog):
		return notCollected
	}
	return ""
}

func explainOrchestrator(f *fault, c failure) string {
	switch {
	case c.replica == f.replica && c.hasCode(specs.CodeInternal):
		return "the orchestrator that was called was down"
	case c.is(fromLog):
		return notCollected
	}
	return ""
}

func explainNode(f *fault, c failure) string {
	switch {
	case f.restarted && c.is(asksModel) && c.hasCode(codeCommandFailed):
		return "a model call was under way when its node stopped"
	case f.restarted && c.is(usesEngine) && c.hasCode(specs.CodeRuntimeUnavailable, specs.CodeNotFound):
		return "a snapshot was under way when its node stopped"
	case c.is(fromLog):
		return notCollected
	case f.outage >= promisedRestart && (c.hasCode(specs.CodeNodeUnavailable) || c.wasRefusedAPlace()):
		return "a node was away for 10 seconds or more"
	}
	return ""
}

func explainEngine(_ *fault, c failure) string {
	if c.wasRefusedAPlace() || (c.is(usesEngine) && c.hasCode(specs.CodeRuntimeUnavailable)) {
		return "a create or a snapshot found the engine down"
	}
	return ""
}

func explainDisk(_ *fault, c failure) string {
	noRoom := c.hasCode(specs.CodeResourceLimit, specs.CodeRuntimeUnavailable, codeCommandFailed)
	if c.wasRefusedAPlace() || (c.is(writes) && noRoom) {
		return "a write or a create found the disk full"
	}
	return ""
}
