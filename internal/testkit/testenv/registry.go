package testenv

import (
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

// RegistryAuth says whom a registry admits: one user, the bearers of an issuer's tokens, or,
// when empty, anyone.
type RegistryAuth struct {
	Username, Password string

	// RootCertificates is the PEM bundle that tokens must be signed by or chain to.
	RootCertificates []byte
	Issuer, Service  string
	// Realm is where clients are sent for a token. By default nothing answers there.
	Realm string

	// TLS makes the registry serve HTTPS, with a certificate from an authority of its own.
	TLS bool
}

// ImageRegistry is a docker-registry on loopback.
type ImageRegistry struct {
	Host string // with the port
	// CAPEM is the certificate of its authority, if it serves TLS.
	CAPEM string

	open string // a second server on the same storage, which takes pushes from anyone
}

// Registry runs an empty registry until the test ends.
func Registry(t testing.TB, auth RegistryAuth) ImageRegistry {
	t.Helper()
	dir := t.TempDir()
	file := filepath.Join(dir, "auth")
	var section string
	switch {
	case auth.Username != "":
		hash, err := bcrypt.GenerateFromPassword([]byte(auth.Password), bcrypt.MinCost)
		expect.NoError(t, err)
		expect.NoError(t, os.WriteFile(file, fmt.Appendf(nil, "%s:%s\n", auth.Username, hash), 0o600))
		section = fmt.Sprintf("auth: {htpasswd: {realm: test, path: %q}}", file)
	case auth.RootCertificates != nil:
		expect.NoError(t, os.WriteFile(file, auth.RootCertificates, 0o600))
		if auth.Realm == "" {
			auth.Realm = "http://127.0.0.1:1/token"
		}
		section = fmt.Sprintf("auth: {token: {realm: %q, issuer: %q, service: %q, rootcertbundle: %q}}",
			auth.Realm, auth.Issuer, auth.Service, file)
	}
	var caPEM, tlsSetting string
	if auth.TLS {
		caPEM, tlsSetting = privateTLS(t)
	}
	return ImageRegistry{Host: serveRegistry(t, dir, tlsSetting, section), CAPEM: caPEM, open: serveRegistry(t, dir, "", "")}
}

var listeningOn = regexp.MustCompile(`listening on (127\.0\.0\.1:\d+)`)

func serveRegistry(t testing.TB, storage, tlsSetting, authSection string) string {
	t.Helper()
	dir := t.TempDir()
	config := fmt.Sprintf("version: 0.1\nhttp: {addr: '127.0.0.1:0'%s}\nstorage: {filesystem: {rootdirectory: %q}}\n%s\n",
		tlsSetting, storage, authSection)
	expect.NoError(t, os.WriteFile(filepath.Join(dir, "config.yml"), []byte(config), 0o600))
	log, err := os.Create(filepath.Join(dir, "log"))
	expect.NoError(t, err)
	defer log.Close()
	cmd := exec.Command("docker-registry", "serve", "config.yml")
	cmd.Dir, cmd.Env, cmd.Stderr = dir, []string{}, log
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	expect.NoError(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	var written []byte
	listening := func() bool {
		written, err = os.ReadFile(log.Name())
		expect.NoError(t, err)
		return listeningOn.Match(written)
	}
	if !Eventually(time.Minute, listening) {
		t.Fatalf("docker-registry did not start:\n%s", written)
	}
	return string(listeningOn.FindSubmatch(written)[1])
}

// Push stores a BusyBox image, unlike any other, as repository:tag. It returns the image's
// full name and its manifest's digest.
func (r ImageRegistry) Push(t testing.TB, repository, tag string) (ref, digest string) {
	t.Helper()
	root, err := busyboxRoot()
	expect.NoError(t, err)
	var layer bytes.Buffer
	compressor, _ := gzip.NewWriterLevel(&layer, gzip.NoCompression) // a valid level
	_, err = compressor.Write(root)
	expect.NoError(t, err)
	expect.NoError(t, compressor.Close())
	config := fmt.Appendf(nil, `{"architecture":%q,"os":"linux","config":{"Env":["A=1","PATH=/bin"],"Labels":{"test":%q}},
		"rootfs":{"type":"layers","diff_ids":[%q]},"history":[{"created_by":"test"}]}`, runtime.GOARCH, rand.Text(), digestOf(root))

	base := "http://" + r.open + "/v2/" + repository
	for _, blob := range [][]byte{config, layer.Bytes()} {
		location := send(t, http.MethodPost, base+"/blobs/uploads/", "", nil).Get("Location")
		send(t, http.MethodPut, location+"&digest="+digestOf(blob), "application/octet-stream", blob)
	}
	const manifestType = "application/vnd.docker.distribution.manifest.v2+json"
	manifest := fmt.Appendf(nil, `{"schemaVersion":2,"mediaType":%q,
		"config":{"mediaType":"application/vnd.docker.container.image.v1+json","size":%d,"digest":%q},
		"layers":[{"mediaType":"application/vnd.docker.image.rootfs.diff.tar.gzip","size":%d,"digest":%q}]}`,
		manifestType, len(config), digestOf(config), layer.Len(), digestOf(layer.Bytes()))
	send(t, http.MethodPut, base+"/manifests/"+tag, manifestType, manifest)
	return r.Host + "/" + repository + ":" + tag, digestOf(manifest)
}

func digestOf(content []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(content)) }

func send(t testing.TB, method, url, contentType string, body []byte) http.Header {
	t.Helper()
	req, err := http.NewRequest(method, url, bytes.NewReader(body))
	expect.NoError(t, err)
	req.Header.Set("Content-Type", contentType)
	req.Close = true
	resp, err := http.DefaultClient.Do(req)
	expect.NoError(t, err)
	defer resp.Body.Close()
	if reply, _ := io.ReadAll(resp.Body); resp.StatusCode >= http.StatusMultipleChoices {
		t.Fatalf("%s %s: %s: %s", method, url, resp.Status, strings.TrimSpace(string(reply)))
	}
	return resp.Header
}
