//go:build !linux

package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/cynode-dev/cynode/internal/doctor"
)

func (a *app) hostCommands() []*cobra.Command { return linuxOnlyCommands(thisPlatform()) }

func checkDaemonFile(path string, _ []byte, kind string, _ bool) (any, []string, error) {
	return nil, nil, needsLinux(thisPlatform(), "checking "+path+" as the "+kind+"'s file",
		"Check it on the machine that will use it. Settings to push can be checked here, with --kind push.")
}

func diagnoseHost(_ context.Context, path string) (findings []doctor.Finding, isNode bool) {
	if path != "" {
		err := needsLinux(thisPlatform(), "checking a node", "")
		findings = append(findings, doctor.Failed("node", err, "Run this on the node, or leave out --config."))
	}
	return findings, false
}
