// Package procstat parses /proc/PID/stat. The guest imports it, so it must import neither net nor os/user.
package procstat

import (
	"bytes"
	"strconv"
	"time"
)

// The positions of fields, counted after the program's name.
const (
	stateField          = 0
	parentField         = 1
	groupField          = 2
	sessionField        = 3
	userField           = 11
	kernelField         = 12
	childrenUserField   = 13
	childrenKernelField = 14
	threadsField        = 17
	startField          = 19
	rssLimitField       = 22
)

// Tick is the unit of the times in the file.
const Tick = 10 * time.Millisecond

// Stat is the state of one process.
type Stat struct {
	// State is a letter, such as R for running or Z for a zombie.
	State                           byte
	Parent, Group, Session, Threads int
	// RSSLimit is the soft RLIMIT_RSS.
	RSSLimit uint64
	// Started is the time from the boot to the process's start.
	Started time.Duration
	// These include the time of the children that the process has waited for.
	InUser, InKernel time.Duration
}

// Parse reads the file's content. It reports false for content that is cut short or empty, as when the process
// has ended.
func Parse(content []byte) (stat Stat, ok bool) {
	// The program's name is in parentheses, and may itself hold spaces and parentheses.
	fields := bytes.Fields(content[bytes.LastIndexByte(content, ')')+1:])
	if len(fields) <= rssLimitField {
		return Stat{}, false
	}
	number := func(field int) uint64 {
		n, _ := strconv.ParseUint(string(fields[field]), 10, 64)
		return n
	}
	return Stat{
		State:    fields[stateField][0],
		Parent:   int(number(parentField)),
		Group:    int(number(groupField)),
		Session:  int(number(sessionField)),
		Threads:  int(number(threadsField)),
		RSSLimit: number(rssLimitField),
		Started:  time.Duration(number(startField)) * Tick,
		InUser:   time.Duration(number(userField)+number(childrenUserField)) * Tick,
		InKernel: time.Duration(number(kernelField)+number(childrenKernelField)) * Tick,
	}, true
}
