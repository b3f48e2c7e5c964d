package testenv

import (
	"bytes"
	"net"
	"net/http"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/tinymodel"
)

// HostOllama starts a real Ollama process on loopback, with the model "tiny", and returns
// its URL. It ends with the test.
func HostOllama(t testing.TB) string {
	t.Helper()
	binary, home := Asset(t, "ollama"), t.TempDir()
	models := filepath.Join(home, "models")
	if err := tinymodel.New(0).Write(models); err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	address := listener.Addr().String()
	_ = listener.Close()

	var log bytes.Buffer
	server := exec.Command(binary, "serve")
	server.Env = []string{"HOME=" + home, "OLLAMA_MODELS=" + models, "OLLAMA_HOST=" + address, "OLLAMA_NO_CLOUD=1"}
	server.Stdout, server.Stderr = &log, &log
	// Its own process group holds the model runners too.
	server.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	server.WaitDelay = time.Second
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	exited := make(chan struct{})
	go func() {
		_ = server.Wait()
		close(exited)
	}()
	t.Cleanup(func() {
		_ = syscall.Kill(-server.Process.Pid, syscall.SIGKILL)
		<-exited
	})

	url := "http://" + address
	client := http.Client{Timeout: 10 * time.Second}
	for deadline := time.After(time.Minute); ; {
		if reply, err := client.Head(url); err == nil {
			_ = reply.Body.Close()
			return url
		}
		select {
		case <-exited:
			t.Fatalf("Ollama exited:\n%s", &log)
		case <-deadline:
			t.Fatal("Ollama did not answer within a minute")
		case <-time.After(20 * time.Millisecond):
		}
	}
}
