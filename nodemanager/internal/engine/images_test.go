package engine_test

import (
	"archive/tar"
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestImportAndRemoveImage(t *testing.T) {
	program, err := os.ReadFile("/bin/busybox")
	expect.NoError(t, err)
	onEachEngine(t, func(t *testing.T, f fixture) {
		ctx, ref := t.Context(), "localhost/cynode-test/imported:"+unique()
		var rootfs bytes.Buffer
		archive := tar.NewWriter(&rootfs)
		expect.NoError(t, archive.WriteHeader(&tar.Header{Name: "sleep", Mode: 0o755, Size: int64(len(program))}))
		_, err := archive.Write(program)
		expect.NoError(t, errors.Join(err, archive.Close()))
		expect.NoError(t, f.ImportImage(ctx, ref, &rootfs))
		if names, err := f.ListImages(ctx); !slices.Contains(names, ref) {
			t.Errorf("images = %v, %v", names, err)
		}
		pod := f.pod(t, f.env.Shellless(t), "")
		pod.Sandbox.Entrypoint = []string{"/bin/cat", "/dev/ptmx"} // blocks
		pod.Sidecar = &engine.SidecarSpec{Image: ref, Entrypoint: []string{"/sleep", "600"}}
		expect.NoError(t, f.CreatePod(ctx, pod))
		if err := f.RemoveImage(ctx, ref); err == nil {
			t.Error("removed an image that is in use")
		}
		expect.NoError(t, f.RemovePod(ctx, pod.Name))
		expect.NoError(t, f.RemoveImage(ctx, ref))

		if err := f.ImportImage(ctx, ref, strings.NewReader(strings.Repeat("not a tar", 200))); err == nil {
			t.Error("imported junk")
		}
		if _, err := f.InspectImage(ctx, ref); !errors.Is(err, engine.ErrNotFound) {
			t.Errorf("inspect a removed image: %v", err)
		}
		if err := f.RemoveImage(ctx, ref); !errors.Is(err, engine.ErrNotFound) {
			t.Errorf("remove a removed image: %v", err)
		}
		if image, err := f.InspectImage(ctx, f.env.WithWorkdir(t)); image.Workdir != "/app" || image.User != "" {
			t.Errorf("image = %+v, %v", image, err)
		}
	})
}

func TestPullWithPassword(t *testing.T) {
	registry := testenv.Registry(t, testenv.RegistryAuth{Username: "node", Password: "pass?>~word"})
	testPulls(t, registry, "node", "pass?>~word")
}

func TestPullWithToken(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	expect.NoError(t, err)
	expiry := time.Now().Add(time.Hour)
	template := &x509.Certificate{NotAfter: expiry, IsCA: true, BasicConstraintsValid: true}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	expect.NoError(t, err)
	token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{
		"iss": "issuer", "aud": "registry", "exp": expiry.Unix(),
		"access": []jwt.MapClaims{{"type": "repository", "name": "team/box", "actions": []string{"pull"}}},
	})
	token.Header["x5c"] = []string{base64.StdEncoding.EncodeToString(certificate)}
	signed, err := token.SignedString(key)
	expect.NoError(t, err)
	registry := testenv.Registry(t, testenv.RegistryAuth{
		RootCertificates: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		Issuer:           "issuer", Service: "registry",
	})
	testPulls(t, registry, "", signed)
}

func testPulls(t *testing.T, registry testenv.ImageRegistry, username, secret string) {
	repository := registry.Host + "/team/box"
	tagged, _ := registry.Push(t, "team/box", "v1")
	_, digest := registry.Push(t, "team/box", "v2")
	onEachEngine(t, func(t *testing.T, f fixture) {
		ctx := t.Context()
		var progress []string
		pull := func(ref, secret string) error {
			return f.PullImage(ctx, engine.Pull{
				Ref: ref, Username: username, Secret: secret, PlainHTTP: true,
				Progress: func(line string) { progress = append(progress, line) },
			})
		}
		if err := pull(tagged, "wrong-secret"); err == nil || strings.Contains(err.Error(), "wrong-secret") {
			t.Errorf("pull with a wrong secret: %v", err)
		}
		if err := pull(repository+":absent", secret); !errors.Is(err, engine.ErrNotFound) {
			t.Errorf("pull an absent tag: %v", err)
		}
		for _, ref := range []string{tagged, repository + "@" + digest} {
			progress = nil
			expect.NoError(t, pull(ref, secret))
			if len(progress) == 0 {
				t.Errorf("no progress for %s", ref)
			}
			pod := f.pod(t, ref, "echo A=$A")
			wantLines(t, f.run(t, pod), "A=1")
			expect.NoError(t, f.RemovePod(ctx, pod.Name))
			for name := range strings.FieldsSeq(f.env.CLI(t, "image", "inspect", "--format", "{{range .RepoTags}}{{.}} {{end}}", ref)) {
				if !strings.HasPrefix(name, repository+":") {
					t.Errorf("%s is also named %s", ref, name)
				}
			}
			expect.NoError(t, f.RemoveImage(ctx, pod.Sandbox.Image.ID))
		}
	})
}
