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
		{"A JSON request", size(MaxRequestBytes) + ", or a node's lower `worker_api.max_request_bytes`"},
		{"`task_id`, `job_id`, a label", size(MaxNameBytes)},
		{"A path", size(MaxPathBytes)},
		{"A glob", fmt.Sprint(size(MaxGlobBytes), " and ", MaxGlobGroups, " `{}` groups")},
		{"`node_labels`, `mounts`, `devices`", fmt.Sprint(MaxListItems, " each; `allowed_domains` ", 4*MaxListItems)},
		{"`env`", size(MaxEnvBytes)},
		{"`command`", size(MaxCommandBytes) + "; all of `argv` twice that"},
		{"`stdin`, or one write to an open one", size(MaxStdinBytes)},
		{"`content` of put_file, `code` of run", size(MaxPutBytes)},
		{"`max_output_bytes`", size(DefaultOutputBytes) + " by default, " + size(MaxOutputBytes) + " at most"},
		{"`max_bytes` of get_file", size(DefaultPageBytes) + " by default, " + size(MaxPageBytes) + " at most"},
		{"`wait_seconds`", fmt.Sprint(DefaultWait.Seconds(), " by default, ", MaxWait.Seconds(), " at most")},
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
