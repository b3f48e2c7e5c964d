//go:build field

package realwork

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// awaitPort returns a preview's URL once a server listens on the port.
func (m machine) awaitPort(port int) string {
	m.t.Helper()
	m.sh(fmt.Sprintf("timeout 90 sh -c 'until ss -ltn | grep -q \":%d \"; do sleep 0.1; done'", port))
	req := specs.ExposePortRequest{SandboxID: m.SandboxID, Port: port}
	exposed := expect.Value(m.session.ExposePort(m.t.Context(), req))(m.t)
	expect.Equal(m.t, "listening", exposed.Listening, true)
	return exposed.URL
}

func viteHotReload(t *testing.T, f fleet) {
	m := f.createOnline(t)
	m.put("app/package.json", `{"type": "module", "scripts": {"dev": "vite"}}`)
	m.put("app/index.html", `<h1></h1><script type="module" src="/main.js"></script>`)
	m.put("app/style.css", "h1 { color: rgb(1, 2, 3) }\n")
	m.put("app/main.js", `import "./style.css";
document.querySelector("h1").textContent = "First draft";
import.meta.hot.accept();
`)
	m.sh("cd app && npm install -D vite")
	m.Background(t, "cd app && npm run dev")

	browser := exec.CommandContext(t.Context(), "node", "watch.mjs", m.awaitPort(5173))
	var failure bytes.Buffer
	browser.Env, browser.Stderr = []string{"PATH=/usr/local/bin:/usr/bin:/bin", "HOME=" + t.TempDir()}, &failure
	shown := bufio.NewScanner(expect.Value(browser.StdoutPipe())(t))
	expect.NoError(t, browser.Start())
	awaitPage := func(want string) {
		t.Helper()
		if !shown.Scan() {
			t.Fatalf("the browser ended: %v\n%s", browser.Wait(), &failure)
		}
		expect.Equal(t, "the page", shown.Text(), want)
	}

	awaitPage("First draft, rgb(1, 2, 3), load 1")
	edit := specs.EditFileRequest{SandboxID: m.SandboxID, Path: "app/main.js", OldText: "First", NewText: "Second"}
	m.call("sandbox_edit_file", edit)
	awaitPage("Second draft, rgb(1, 2, 3), load 1")
	m.put("app/style.css", "h1 { color: rgb(4, 5, 6) }\n")
	awaitPage("Second draft, rgb(4, 5, 6), load 1")
	expect.NoError(t, browser.Wait())
}

// busyPreview visits a preview on one connection until the sandbox has outlived the expiry that it started with.
func busyPreview(t *testing.T, f fleet) {
	m := f.create(t, specs.CreateRequest{TTLSeconds: 8})
	m.sh("python -m http.server --protocol HTTP/1.1 8000 >visits 2>&1 &")
	host := rig.HostOf(t, m.awaitPort(8000))
	idleExpiry := expect.Value(m.session.Status(t.Context(), m.Ref()))(t).ExpiresAt
	for pace := time.Tick(time.Second); time.Now().Before(idleExpiry.Add(2 * time.Second)); <-pace {
		request := expect.Value(http.NewRequestWithContext(t.Context(), http.MethodGet, f.orchestrator.URL, nil))(t)
		request.Host = host
		response := expect.Value(f.orchestrator.Admin.Transport.RoundTrip(request))(t)
		expect.Value(io.Copy(io.Discard, response.Body))(t)
		expect.NoError(t, response.Body.Close())
		expect.Equal(t, "a visit", response.StatusCode, http.StatusOK)
	}
	rig.Await(t, "the orchestrator's record to show a later expiry", func() bool {
		listed := expect.Value(m.session.List(t.Context(), specs.ListRequest{TaskID: m.TaskID}))(t).Sandboxes
		if len(listed) != 1 {
			t.Fatal("the sandbox has expired")
		}
		return listed[0].ExpiresAt.After(idleExpiry.Add(2 * time.Second))
	})
}
