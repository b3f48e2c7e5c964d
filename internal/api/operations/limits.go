package operations

import (
	"cmp"
	"time"
)

// The limits on a call's arguments and results.
const (
	MaxRequestBytes   = 16 << 20
	MaxNameBytes      = 128
	MaxPathBytes      = 4096
	maxReferenceBytes = 512 // the name of an image or a model
	MaxGlobBytes      = 256
	MaxGlobGroups     = 4
	MaxListItems      = 64
	MaxEnvBytes       = 128 << 10
	MaxCommandBytes   = 128<<10 - 1 // Linux's limit on one argument
	MaxStdinBytes     = 4 << 20
	MaxCodeBytes      = 1 << 20
	MaxMetadataBytes  = 4 << 10
	MaxPutBytes       = 7 << 20 // under 10 MiB as base64
	MaxEditTextBytes  = 256 << 10
	MaxPatternBytes   = 4096
	MaxContextLines   = 20

	DefaultOutputBytes = 32 << 10
	MaxOutputBytes     = 1 << 20
	DefaultPageBytes   = 1 << 20
	MaxPageBytes       = 4 << 20
	MaxListedFiles     = 1000
	SandboxPageSize    = 100

	MaxTerminalLineBytes  = 64 << 10
	DefaultPreviewSeconds = 3600
	MaxPreviewSeconds     = 24 * 3600
	SnapshotTimeout       = 15 * time.Minute

	DefaultWait = 50 * time.Second
	// DefaultAnswerWait is for a command that may be waiting for input.
	DefaultAnswerWait = 10 * time.Second
	MaxWait           = time.Hour
)

// WaitOf returns the wait that a wait_seconds argument stands for.
func WaitOf(seconds *float64) time.Duration {
	if seconds == nil {
		return DefaultWait
	}
	return time.Duration(*seconds * float64(time.Second))
}

// OutputLimitOf returns the limit that a max_output_bytes argument stands for.
func OutputLimitOf(maxOutputBytes int) int { return cmp.Or(maxOutputBytes, DefaultOutputBytes) }
