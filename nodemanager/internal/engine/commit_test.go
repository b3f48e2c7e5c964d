//go:build field

package engine_test

import (
	"archive/tar"
	"context"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine/internal/rules"
)

const (
	changeFiles = `rm -r doomed ballast folder; mkdir folder; echo new >folder/new; chmod 2750 folder
		head -c 1000000 /dev/urandom >blob; ln blob twin; ln -s /nowhere link; mkfifo pipe`
	describeFiles = `echo "$(cat /layer)"; id; pwd; echo "$AWKWARD"; md5sum blob
		find /capable /home | sort | xargs stat -c '%N %F %u:%g %a'; stat -c %h twin`
)

// snapshotName returns a name for a commit. Its image is removed when the test ends.
func (f fixture) snapshotName(t *testing.T) string {
	ref := engine.SnapshotRepository + ":" + unique()
	t.Cleanup(func() {
		f.env.RemoveAll(t, f.label())
		if err := f.RemoveImage(context.Background(), ref); err != nil && !errors.Is(err, engine.ErrNotFound) {
			t.Error(err)
		}
	})
	return ref
}

// inOwnWorkdir returns a pod that runs commands in its image's workdir.
func (f fixture) inOwnWorkdir(t *testing.T, image, commands string) engine.PodSpec {
	pod := f.pod(t, image, commands)
	pod.Sandbox.Workdir = pod.Sandbox.Image.Workdir
	return pod
}

func TestDeepImageIsFlattenedByACommit(t *testing.T) {
	onEachEngine(t, func(t *testing.T, f fixture) {
		origin := f.inOwnWorkdir(t, f.env.Deepest(t), changeFiles+"\n"+describeFiles)
		before, ref := f.run(t, origin), f.snapshotName(t)
		expect.Contains(t, before, testenv.AwkwardValue, "/capable regular file 77:88 4751", "uid=1234(app)")

		f.wantNothingLeftByFailures(t, origin.Name, ref)

		var admitted int64
		image := expect.Value(f.CommitSandbox(t.Context(), origin.Name, ref, func(size int64) error {
			admitted = size
			return nil
		}))(t)
		fork := f.inOwnWorkdir(t, ref, describeFiles)
		expect.Equal(t, "the files of a fork", f.run(t, fork), before)
		expect.Equal(t, "flattened", image.Flattened && image.Layers <= 2, true)
		expect.Equal(t, "volumes", f.env.CLI(t, "image", "inspect", "-f", "{{json .Config.Volumes}}", ref), `{"/data":{}}`)
		attributes := f.attributes(t, fork.Name+"-sandbox", "/capable")
		expect.Contains(t, attributes["SCHILY.xattr.security.capability"], "\x00\x20\x00\x00")
		if f.env.Name == "podman" { // Docker saves no other attribute
			expect.Equal(t, "user.note", attributes["SCHILY.xattr.user.note"], "kept")
		}
		// BusyBox and the blob count, but neither the deleted ballast nor the blob's second name.
		if image.AddedBytes < 2_500_000 || image.AddedBytes > 4_000_000 || (admitted-image.AddedBytes)/300_000 != 0 {
			t.Errorf("admitted %d bytes, and made %d", admitted, image.AddedBytes)
		}

		next := expect.Value(f.CommitSandbox(t.Context(), fork.Name, f.snapshotName(t), func(int64) error { return nil }))(t)
		if next.Flattened || next.AddedBytes > 100_000 {
			t.Errorf("the next commit is not a small layer: %+v", next)
		}
	})
}

func (f fixture) attributes(t *testing.T, container, path string) map[string]string {
	for files := tar.NewReader(strings.NewReader(f.env.CLI(t, "export", container))); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			t.Fatalf("%s has no %s", container, path)
		}
		expect.NoError(t, err)
		if "/"+header.Name == path {
			return header.PAXRecords
		}
	}
}

// wantNothingLeftByFailures commits a pod as ref in ways that do not succeed.
func (f fixture) wantNothingLeftByFailures(t *testing.T, pod, ref string) {
	refusal := errors.New("no room")
	_, err := f.CommitSandbox(t.Context(), pod, ref, func(int64) error { return refusal })
	expect.Equal(t, "refused", errors.Is(err, refusal), true)
	ctx, cancel := context.WithCancel(t.Context())
	_, err = f.CommitSandbox(ctx, pod, ref, func(int64) error {
		cancel()
		return nil
	})
	expect.Equal(t, "cancelled", errors.Is(err, context.Canceled), true)
	expect.Equal(t, "images", len(f.env.Images(t, "reference="+ref)), 0)
	scratch, _ := rules.ScratchContainer(ref)
	expect.Equal(t, "containers", f.env.CLI(t, "ps", "--all", "--quiet", "--filter", "name="+scratch), "")

	// This is what a node that is killed halfway leaves.
	f.env.CLI(t, "tag", f.env.Busybox(t), ref)
	f.env.CLI(t, "create", "--name", scratch, "--network=none", ref, "/never-started")
	expect.NoError(t, f.RemoveImage(t.Context(), ref))
	expect.Equal(t, "containers", f.env.CLI(t, "ps", "--all", "--quiet", "--filter", "name="+scratch), "")
}

func TestDeepImageThatCannotStartIsRescued(t *testing.T) {
	f := newFixture(t, testenv.Podman(t))
	origin, ref := f.inOwnWorkdir(t, f.env.Deepest(t), changeFiles+"\n"+describeFiles), f.snapshotName(t)
	before := f.run(t, origin)
	f.env.CLI(t, "commit", "--quiet", "--pause=false", origin.Name+"-sandbox", ref) // as the first release did
	deep := expect.Value(f.InspectImage(t.Context(), ref))(t)
	expect.Equal(t, "layers", deep.Layers, 129)

	rescued := expect.Value(f.RescueImage(t.Context(), ref))(t)
	expect.NoError(t, f.RemoveImage(t.Context(), deep.ID))
	expect.Equal(t, "flattened", rescued.Flattened && rescued.Layers == 2, true)
	expect.Equal(t, "the files of a fork", f.run(t, f.inOwnWorkdir(t, ref, describeFiles)), before)
	expect.Equal(t, "a second rescue", expect.Value(f.RescueImage(t.Context(), ref))(t).ID, rescued.ID)
}
