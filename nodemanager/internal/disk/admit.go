package disk

import (
	"context"
	"time"

	"github.com/cynode-dev/cynode/specs"
)

// maxInFlight bounds what an upload has sent that is not yet in a file.
const maxInFlight = 4 * mebibyte

// Stops counts how often the sandbox's commands have been stopped.
func (a *Account) Stops() int64 { return a.stops.Load() }

// Settle checks the sandbox after a command has ended, in case that was quicker than the watch.
func (a *Account) Settle(ctx context.Context) {
	began := time.Now()
	_, consumed := a.watch.read()
	if due := consumed >= a.dueAt.Load(); due || a.terms.LimitMB > 0 || a.restricted.Load() {
		a.check(ctx, due)
	} else {
		a.withinAt.Store(began.UnixNano())
	}
}

// AdmitCommand says why the sandbox may not start a command, or is nil. It first frees a sandbox that has made room.
func (a *Account) AdmitCommand(ctx context.Context) error {
	if !a.restricted.Load() {
		return nil
	}
	a.check(ctx, true)
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.stage < barred {
		return nil
	}
	return specs.Errorf(specs.CodeResourceLimit, "%s. It went on writing, so it runs no command until "+
		"delete_file has made room", specs.AsError(a.refusal(0)).Message)
}

// Upload is one call that writes to the sandbox's files. It is refused before it breaks a limit, so no command
// has to be killed for it.
type Upload struct {
	account *Account
	// writtenBefore and stopsBefore are the account's when the upload began.
	writtenBefore, stopsBefore, sent int64
	// fits is how much may be sent in all without another check. The account cannot say, since its measurements
	// miss what is still on its way to the guest.
	fits int64
}

// BeginUpload returns an Upload, which must be ended.
func (a *Account) BeginUpload(ctx context.Context) *Upload {
	a.Settle(ctx)
	a.uploads.Add(1)
	a.uploaded.Store(true)
	return &Upload{account: a, writtenBefore: a.written.Load(), stopsBefore: a.Stops(), fits: a.lastSlack.Load()}
}

// Admit says why the upload may not write that many more bytes, or is nil.
func (u *Upload) Admit(ctx context.Context, bytes int64) error {
	a, sent := u.account, u.sent
	u.sent += bytes
	now, consumed := a.watch.read()
	if bytes >= now.spare() {
		return floorError("the write", now)
	}
	// The bytes are counted here too, since the disk does not show them yet.
	if a.dueAt.Add(-bytes) > consumed && u.sent <= u.fits && !a.restricted.Load() {
		return nil
	}
	a.check(ctx, true)
	a.mu.Lock()
	defer a.mu.Unlock()
	bytes += min(max(sent-(a.used.Written-u.writtenBefore), 0), sent, maxInFlight)
	a.dueAt.Add(-bytes)
	u.fits = u.sent + a.slack() - bytes
	return a.refusal(bytes)
}

// End returns the reason, if the sandbox was stopped from writing during the upload.
func (u *Upload) End() error {
	a := u.account
	if a.uploads.Add(-1); a.Stops() == u.stopsBefore {
		return nil
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.reason
}

// refusal says which limit that many more bytes would break, or is nil.
func (a *Account) refusal(bytes int64) error {
	switch {
	case a.used.TooDeep && a.limit > 0:
		return specs.Errorf(specs.CodeResourceLimit, "the sandbox has folders that are nested too deeply to count (disk_mb)")
	case bytes > a.belowLimit():
		return specs.Errorf(specs.CodeResourceLimit, "the sandbox has written %d MiB, and its limit is %d MiB (disk_mb)",
			a.used.Bytes/mebibyte, a.terms.LimitMB)
	case bytes > a.belowShare().least():
		return specs.Errorf(specs.CodeResourceLimit, "the node's disk is nearly full, and the sandbox has taken its "+
			"share of what was left (%s)", floorKey)
	}
	return nil
}
