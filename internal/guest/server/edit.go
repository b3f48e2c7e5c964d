package server

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/edit"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// maxEditAttempts bounds how often an edit starts over because a command changed the file meanwhile.
const maxEditAttempts = 3

var (
	// rewriting is held while a file is changed in place, so that parallel edits all land. Its holder must not wait
	// for the node, as it would need its disk slot back from those that wait for the lock.
	rewriting sync.Mutex
	// A file that has not changed since guestStarted may be the image's, which the first write copies whole.
	guestStarted = time.Now()

	errChangedMeanwhile = specs.Errorf(specs.CodeBusy, "a command keeps changing the file, so it was not edited")
)

func serveEdit(c *call) error {
	if len(c.Edit.Old) == 0 {
		return specs.Errorf(specs.CodeInvalidArgument, "old_text is empty")
	}
	outcome, err := editFile(c.Path, c.Edit)
	for attempt := 1; attempt < maxEditAttempts && errors.Is(err, errChangedMeanwhile); attempt++ {
		outcome, err = editFile(c.Path, c.Edit)
	}
	if errors.Is(err, syscall.EFBIG) {
		return specs.Errorf(specs.CodeResourceLimit,
			"%s: the sandbox has written too much (disk_mb); delete files first", c.Path)
	}
	if err != nil {
		return err
	}
	if outcome.Replacements == 0 {
		c.link.copyTo = nil // nothing was done, so the next call with this CallID is served afresh
	}
	return c.Send(outcome)
}

func editFile(path string, req wire.Edit) (outcome wire.EditOutcome, err error) {
	rewriting.Lock()
	defer rewriting.Unlock()
	outcome.Path = path
	// It is opened for writing only at the end, since that alone wakes watchers and copies it out of the image.
	file, info, err := openRegular(path)
	if err != nil {
		return outcome, err
	}
	defer file.Close()
	if info.Size() > wire.MaxEditedBytes {
		return outcome, specs.Errorf(specs.CodeFileTooLarge,
			"%s has %d bytes, and the limit for an edit is %d MiB; use a command",
			path, info.Size(), wire.MaxEditedBytes>>20)
	}
	if req.Layout.Newline == nil {
		outcome.Sample, outcome.MostlyUTF8, err = edit.ForeignSample(file, info.Size())
		if err != nil || outcome.Sample != nil {
			outcome.Start = sniff(file)
			return outcome, err
		}
	}
	plan, err := edit.Find(file, info.Size(), req)
	if err != nil {
		return outcome, err
	}
	if plan.Matches == 0 || (plan.Matches > 1 && !req.All) {
		outcome.Matches = plan.Matches
		outcome.Lines, err = plan.Explain(file)
		return outcome, err
	}
	if needed := roomFor(info, plan.PeakSize()); needed > req.Room {
		outcome.NeedsRoom = needed
		return outcome, nil
	}
	if err = applyEdit(path, info, plan); err == nil {
		outcome.Replacements = plan.Matches
	}
	return outcome, err
}

// roomFor returns how much more disk a file may take once it has been written up to size.
func roomFor(info fs.FileInfo, size int64) int64 {
	blocks := func(bytes int64) int64 { return (bytes + wire.FileCost - 1) / wire.FileCost * wire.FileCost }
	if time.Unix(statOf(info).Ctim.Unix()).Before(guestStarted) {
		return blocks(size)
	}
	return blocks(size) - blocks(info.Size())
}

// applyEdit writes to the file itself, so that it keeps its links, owner and attributes, and whoever has it open.
func applyEdit(path string, planned fs.FileInfo, plan *edit.Plan) error {
	file, err := os.OpenFile(path, os.O_RDWR|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	now, err := file.Stat()
	if err != nil || !sameContent(planned, now) {
		return cmp.Or(err, errChangedMeanwhile)
	}
	defer restoreSetID(file, now)
	if err = plan.Apply(file); err != nil {
		_ = os.Chtimes(path, time.Time{}, planned.ModTime()) // only the owner may
	}
	return err
}

func sameContent(before, now fs.FileInfo) bool {
	return os.SameFile(before, now) && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
}
