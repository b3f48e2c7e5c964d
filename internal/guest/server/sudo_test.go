package server

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestSudoGetsOnlyTheRulesThatItNeeds(t *testing.T) {
	const modernSudo = "usr/libexec/sudo/audit_json.so"
	for name, c := range map[string]struct {
		files    []string
		hasProxy bool
		want     []string
	}{
		"no sudo and no egress": {[]string{"etc/passwd"}, false, nil},
		"sudo may come later":   {[]string{"etc/passwd"}, true, []string{keepProxy}},
		"no /etc":               {nil, true, nil},
		"an old sudo":           {[]string{"etc/sudoers", "usr/lib/sudo/sudoers.so"}, false, nil},
		"sudo 1.9 with egress":  {[]string{"etc/sudoers", modernSudo}, true, []string{skipAudit, keepProxy}},
		"the image's own choices": {
			[]string{"etc/sudoers.d/cynode-proxy", "etc/sudoers.d/cynode-audit", modernSudo}, true, nil,
		},
	} {
		root := t.TempDir()
		for _, file := range c.files {
			expect.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, file)), 0o755))
			expect.NoError(t, os.WriteFile(filepath.Join(root, file), nil, 0o644))
		}
		prepareSudo(root, c.hasProxy)
		prepareSudo(root, c.hasProxy) // as in a fork
		var rules []byte
		for _, file := range expect.Value(filepath.Glob(root + "/etc/sudoers.d/*"))(t) {
			rules = append(rules, expect.Value(os.ReadFile(file))(t)...)
		}
		expect.Equal(t, name, strings.TrimSpace(string(rules)), strings.Join(c.want, "\n"))
	}
}
