package server

import (
	"errors"
	"os"
	"path/filepath"
)

const (
	// sudo clears the environment, and without these variables a command has no way out of the sandbox.
	keepProxy = `Defaults env_keep += "http_proxy https_proxy no_proxy ` +
		`HTTP_PROXY HTTPS_PROXY NO_PROXY NODE_USE_ENV_PROXY"`
	// A sandbox may not write to the kernel's audit log. On Docker, sudo would complain of that in every command.
	skipAudit = "Defaults !log_allowed"
)

// prepareSudo adapts sudo to the sandbox, in the file system at root. It needs root's rights. Without them, or on a
// read-only file system, it does nothing, and the sandbox starts all the same.
func prepareSudo(root string, hasProxy bool) {
	if hasProxy { // even in an image with no sudo, since a command may install it
		addSudoRule(root, "cynode-proxy", keepProxy)
	}
	// This plugin came with sudo 1.9. Older releases may not know the setting, and would complain of that instead.
	for _, libraries := range []string{"usr/libexec", "usr/lib"} {
		if _, err := os.Stat(filepath.Join(root, libraries, "sudo/audit_json.so")); err == nil {
			addSudoRule(root, "cynode-audit", skipAudit)
		}
	}
}

// addSudoRule leaves a file of that name as it is, so an image can overrule it with an empty one.
func addSudoRule(root, name, rule string) {
	folder := filepath.Join(root, "etc/sudoers.d")
	if isMounted(root, filepath.Dir(folder)) || isMounted(root, folder) {
		return
	}
	_ = os.Mkdir(folder, 0o755) // it usually exists
	file, err := os.OpenFile(filepath.Join(folder, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o440)
	if err != nil {
		return
	}
	if _, err := file.WriteString(rule + "\n"); errors.Join(err, file.Close()) != nil {
		_ = os.Remove(file.Name()) // half a rule would be a syntax error
	}
}
