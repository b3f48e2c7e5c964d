//go:build field

package realwork

import (
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func aptInstall(t *testing.T, f fleet) {
	m := f.create(t, specs.CreateRequest{Network: specs.NetworkRestricted, AllowRoot: true})
	m.sh("echo 'deb [trusted=yes] " + f.plain + "/apt ./' | sudo tee /etc/apt/sources.list.d/test.list")
	// apt only warns if it cannot fetch an index, or cannot switch to its user _apt.
	said := m.sh("sudo apt-get update && sudo apt-get install -y greeter")
	expect.Equal(t, "a warning in "+said, strings.Contains(said, "W: ") || strings.Contains(said, "sudo: "), false)
	expect.Equal(t, "the program", m.sh("greeter"), "hello from apt")
	expect.Equal(t, "what its script made", m.sh("sudo stat -c '%U %a' /var/lib/greeter"), "greeter 2750")
	rig.Await(t, "the record of its egress", func() bool {
		query := adminapi.AuditQuery{TaskID: m.TaskID, Action: "egress", Outcome: adminapi.OutcomeOK}
		return len(f.orchestrator.Audit(t, query)) > 0
	})
}

func pipInstall(t *testing.T, f fleet) {
	m := f.createOnline(t)
	expect.Contains(t, m.sh("pip install summer"), "Successfully installed summer-1")
	expect.Equal(t, "its program", m.sh("summer"), "sum 45")
	inVenv := m.sh(`python -m venv .venv && source .venv/bin/activate
		pip install -q --no-deps summer && which summer`)
	expect.Equal(t, "in a virtual environment", inVenv, "/home/user/.venv/bin/summer")
}

func npmInstall(t *testing.T, f fleet) {
	m := f.createOnline(t)
	m.sh("npm install -g nanoid")
	expect.Equal(t, "the length of its program's id", len(m.sh("nanoid --size 12")), 12)
}

func gitCloneAndCommit(t *testing.T, f fleet) {
	m := f.createOnline(t)
	m.sh("git clone " + f.secure + "/git/notes.git")
	m.put("notes/naïve.txt", "second\n")
	commit := m.sh(`git config --global user.name Agent && git config --global user.email agent@example.com
		cd notes && git add . && git commit -q -m 'Add a naïve note' && git push -q && git rev-parse HEAD`)
	expect.Equal(t, "the server's newest commit", f.run(t, "git", "-C", "git/notes.git", "log", "-1", "--format=%H %s"),
		commit+" Add a naïve note")
	expect.Equal(t, "the log", m.sh("git -C notes log --format=%s"), "Add a naïve note\nStart the notes")
}

// ownServer follows the addresses that servers print when they start, which must not go to the proxy.
func ownServer(t *testing.T, f fleet) {
	m := f.createOnline(t)
	m.put("site/page", "here")
	m.Background(t, "python -m http.server -d site 8000")
	m.awaitPort(8000)
	for _, host := range []string{"localhost", "0.0.0.0", "$(hostname)"} {
		const fetch = `curl -sS $1 && python -c 'import requests, sys; print(requests.get(sys.argv[1]).text)' $1`
		expect.Equal(t, host, m.sh("set -- http://"+host+":8000/page; "+fetch), "herehere")
	}
}
