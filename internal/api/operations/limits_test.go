package operations

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/docgen"
)

func size(bytes int) string {
	switch {
	case bytes%(1<<20) == 0:
		return fmt.Sprint(bytes>>20, " MiB")
	case bytes%(1<<10) == 0:
		return fmt.Sprint(bytes>>10, " KiB")
	}
	return fmt.Sprint(bytes, " bytes")
}

func TestDocsLimits(t *testing.T) {
	table := "| What | Limit |\n| --- | --- |\n"
	for _, row := range [][2]string{
		{"A JSON request", size(MaxRequestBytes) + ", or the node's `worker_api.max_request_bytes` if that is lower"},
		{"`task_id`, `job_id`, `context`, a label", size(MaxNameBytes)},
		{"A path", size(MaxPathBytes)},
		{"A glob", fmt.Sprint(size(MaxGlobBytes), " and ", MaxGlobGroups, " `{}` groups")},
		{"`node_labels`, `mounts`, `devices`", fmt.Sprint(MaxListItems, " items each")},
		{"`allowed_domains`", fmt.Sprint(4*MaxListItems, " items")},
		{"The name of an image or a model", size(maxReferenceBytes)},
		{"`env`", size(MaxEnvBytes)},
		{"`command`", size(MaxCommandBytes)},
		{"`argv`, in total", size(2 * MaxCommandBytes)},
		{"`stdin`, or one write to a running command's standard input", size(MaxStdinBytes)},
		{"`content` of put_file, `code` of run", size(MaxPutBytes)},
		{"`old_text` and `new_text` of edit_file", size(MaxEditTextBytes) + " each; see [files](files.md#limits) for more"},
		{"`pattern` and `context_lines` of search_files", fmt.Sprint(size(MaxPatternBytes), " and ", MaxContextLines)},
		{"`code` of run_code", size(MaxCodeBytes)},
		{"`metadata`", fmt.Sprint(MaxListItems, " names of ", size(MaxNameBytes), " each, and ", size(MaxMetadataBytes), " as JSON")},
		{"`max_output_bytes`", size(DefaultOutputBytes) + " by default, " + size(MaxOutputBytes) + " at most"},
		{"`max_bytes` of get_file", size(DefaultPageBytes) + " by default, " + size(MaxPageBytes) + " at most"},
		{"`wait_seconds`", fmt.Sprint(DefaultWait.Seconds(), " by default (0 for create, ", DefaultAnswerWait.Seconds(), " for an [answer](interactive.md#prompts)), ", MaxWait.Seconds(), " at most")},
		{"Entries of list_files", fmt.Sprint(MaxListedFiles, ", then `truncated`")},
		{"A page of list or list_snapshots", fmt.Sprint(SandboxPageSize)},
		{"`ttl_seconds` of expose_port", fmt.Sprint(DefaultPreviewSeconds, " by default, ", MaxPreviewSeconds, " at most")},
		{"A line of input to a terminal", size(MaxTerminalLineBytes)},
		{"Time to make a snapshot", fmt.Sprint(SnapshotTimeout.Minutes(), " minutes")},
	} {
		table += "| " + row[0] + " | " + row[1] + " |\n"
	}
	docgen.Section(t, "../../../docs/limits.md", "calls", table)
}
