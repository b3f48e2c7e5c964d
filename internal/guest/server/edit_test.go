package server

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/specs"
)

func replacing(old, new string) wire.Edit {
	return wire.Edit{Old: []byte(old), New: []byte(new), Room: wire.MaxEditedBytes}
}

func TestAnEditChangesOnlyTheText(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "echo one two > f; chown 12:34 f; chmod 640 f; ln f same; ln -s f link")
	expect.NoError(t, unix.Setxattr(s.workdir+"/f", "user.note", []byte("kept"), 0))
	const describe = "stat -c '%i %h %a %u:%g' f; readlink link; ls -A"
	before, events := sh(t, client, describe), watch(t, s.workdir)

	expect.Equal(t, "matches", expect.Value(client.Edit(t.Context(), "link", replacing("o", "x")))(t).Matches, 2)
	expect.Equal(t, "events of a refusal", events(), "")
	expect.Equal(t, "replacements",
		expect.Value(client.Edit(t.Context(), "link", replacing("one", "1")))(t).Replacements, 1)
	expect.Equal(t, "events", events(), "f:modify f:close_write")
	expect.Equal(t, "after", sh(t, client, "cat same; "+describe), "1 two "+before)
	expect.Equal(t, "attribute", attributeOf(t, s.workdir+"/f", "user.note"), "kept")
}

func TestARepeatedEditActsOnce(t *testing.T) {
	_, client := connected(t)
	sh(t, client, "echo a > f")
	edit := replacing("a", "a"+strings.Repeat(".", wire.FileCost))
	edit.Room = 0
	asked := expect.Value(client.Edit(copyOf(t, "one", false), "f", edit))(t)
	expect.Equal(t, "the room that it needs", asked.NeedsRoom >= wire.FileCost, true)
	// A copy starts over without room, and must learn that the edit was made.
	for _, edit.Room = range []int64{asked.NeedsRoom, 0} {
		outcome := expect.Value(client.Edit(copyOf(t, "one", edit.Room == 0), "f", edit))(t)
		expect.Equal(t, "replacements", outcome.Replacements, 1)
	}
	expect.Equal(t, "size", sh(t, client, "wc -c < f"), fmt.Sprint(wire.FileCost+2))
}

func TestParallelEditsAllLand(t *testing.T) {
	_, client := connected(t)
	sh(t, client, "seq -f '<%g>' 30 > f; ln f same")
	var edits sync.WaitGroup
	for i := 1; i <= 30; i++ {
		edits.Go(func() {
			outcome, err := client.Edit(t.Context(), []string{"f", "same"}[i%2],
				replacing(fmt.Sprintf("<%d>", i), fmt.Sprint("line ", i)))
			expect.Equal(t, "outcome", fmt.Sprint(outcome.Replacements, err), "1 <nil>")
		})
	}
	edits.Wait()
	expect.Equal(t, "content", sh(t, client, "cat f"), sh(t, client, "seq -f 'line %g' 30"))
}

func TestAFullDiskLosesNothing(t *testing.T) {
	s, client := connected(t)
	expect.NoError(t, unix.Mount("tmpfs", s.workdir, "tmpfs", 0, "size=2m"))
	t.Cleanup(func() { _ = unix.Unmount(s.workdir, unix.MNT_DETACH) })
	const describe = "md5sum small large; stat -c %y small large; ls -A"
	sh(t, client, "(echo old; seq 1000) > small; (echo old; seq 150000) > large; cat /dev/zero > filler || true")
	before := sh(t, client, describe)
	for _, path := range []string{"small", "large"} {
		long := strings.Repeat("x", 20_000)
		expect.Refused(t, expect.ErrOf(client.Edit(t.Context(), path, replacing("old", long))), specs.CodeResourceLimit,
			"no space")
		expect.Refused(t, expect.ErrOf(putText(t, client, path, long)), specs.CodeResourceLimit, "no space")
	}
	expect.Equal(t, "the files", sh(t, client, describe), before)
	expect.Value(client.Edit(t.Context(), "large", replacing("old\n", "")))(t)
	expect.Equal(t, "an edit that needs no room", sh(t, client, "md5sum < large"), sh(t, client, "seq 150000 | md5sum"))
}

func TestWhatCannotBeEditedIsRefused(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "mkfifo pipe; mkdir folder; truncate -s 65M huge; echo a > read-only")
	for path, code := range map[string]specs.Code{
		"pipe":   specs.CodeInvalidArgument,
		"folder": specs.CodePathIsDirectory,
		"huge":   specs.CodeFileTooLarge,
		"absent": specs.CodeFileNotFound,
	} {
		expect.Refused(t, expect.ErrOf(client.Edit(t.Context(), path, replacing("a", "b"))), code, path)
	}
	edit := wire.Request{Op: wire.OpEdit, Path: "read-only", Edit: replacing("a", "b")}
	expect.Refused(t, serveAsNobody(t, s, edit, ""), specs.CodePermissionDenied, "read-only")
}

func TestASearchLetsOthersInAndEndsWhenItsCallerLeaves(t *testing.T) {
	s, client := connected(t)
	sh(t, client, "seq -s '' 1000000 > text")
	for range diskSlots - 1 {
		s.disk <- struct{}{}
	}
	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	go func() {
		_,
			_ = client.Search(ctx, "text", "", wire.Search{Pattern: "[0-4].{900}.{900}x"})
	}() // it would take minutes
	running := func(count int) bool {
		return testenv.Eventually(maxWorkTime/2, func() bool { return len(searching) == count })
	}
	expect.Equal(t, "it has started", running(1), true)
	expect.Value(client.Stat(t.Context(), "text"))(t)
	expect.Equal(t, "searches after a call that needed the same slot", len(searching), 1)
	leave()
	expect.Equal(t, "it has ended", running(0), true)
}
