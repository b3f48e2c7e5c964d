//go:build field

package realwork

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/cgi"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/trust/pki"
)

// serverIP is on the node's loopback. Unlike 127.0.0.1 it is not in a sandbox's NO_PROXY, so it is reached by egress.
const serverIP = "127.0.0.2"

// servers stand in for the public ones. Both URLs serve /apt, /simple, /npm and /git.
type servers struct {
	plain, secure string
	caPEM         string
	// dir holds what is served.
	dir string
}

func startServers(t *testing.T) servers {
	s := servers{dir: t.TempDir()}
	s.run(t, expect.Value(filepath.Abs("testdata/publish.sh"))(t))
	if _, err := os.Stat("node_modules/vite"); err != nil {
		t.Fatalf("run `make field-deps` first: %v", err)
	}
	routes := http.NewServeMux()
	routes.Handle("/", http.FileServer(http.Dir(s.dir)))
	routes.HandleFunc("GET /npm/{name...}", serveInstalledPackage)
	routes.Handle("/git/", &cgi.Handler{
		Path: expect.Value(exec.LookPath("git"))(t),
		Args: []string{"http-backend"},
		Env:  []string{"GIT_PROJECT_ROOT=" + s.dir, "GIT_HTTP_EXPORT_ALL=1"},
	})
	listen := func() *httptest.Server {
		listener := expect.Value(net.Listen("tcp", serverIP+":0"))(t)
		server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: routes}}
		t.Cleanup(server.Close)
		return server
	}
	authority := expect.Value(pki.LoadAuthority(expect.Value(pki.NewAuthority("packages"))(t)))(t)
	plain, secure := listen(), listen()
	certificate := expect.Value(authority.IssueOrchestrator([]string{serverIP}))(t)
	secure.TLS = &tls.Config{Certificates: []tls.Certificate{*certificate}}
	plain.Start()
	secure.StartTLS()
	s.plain, s.secure, s.caPEM = plain.URL, secure.URL, string(pki.PEM(authority.Certificate.Raw))
	return s
}

// run runs a program of the host's in the servers' folder.
func (s servers) run(t *testing.T, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env = s.dir, []string{"PATH=/usr/bin:/bin", "HOME=" + s.dir}
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, output)
	}
	return strings.TrimSpace(string(output))
}

// serveInstalledPackage is an npm registry of the packages in node_modules: Vite, and all that it needs.
func serveInstalledPackage(w http.ResponseWriter, r *http.Request) {
	name, wantsArchive := strings.CutSuffix(r.PathValue("name"), "/-/package.tgz")
	folder := filepath.Join("node_modules", filepath.Clean("/"+name))
	var manifest map[string]json.RawMessage
	content, err := os.ReadFile(filepath.Join(folder, "package.json"))
	if err != nil || json.Unmarshal(content, &manifest) != nil {
		http.NotFound(w, r)
		return
	}
	if wantsArchive {
		pack := exec.CommandContext(r.Context(), "tar", "-c", "-I", "gzip -1", "--transform", "s,^.,package,", ".")
		pack.Dir, pack.Stdout = folder, w
		_ = pack.Run() // npm reports an archive that is cut short
		return
	}
	manifest["dist"] = fmt.Appendf(nil, `{"tarball":"https://%s/npm/%s/-/package.tgz"}`, r.Host, name)
	described, _ := json.Marshal(manifest) // it has just been decoded
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"name":%q,"dist-tags":{"latest":%[2]s},"versions":{%[2]s:%[3]s}}`,
		name, manifest["version"], described)
}
