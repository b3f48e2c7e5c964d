package ollama

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/ollama/ollama/api"
	"github.com/ollama/ollama/types/model"
	ocispec "github.com/opencontainers/image-spec/specs-go/v1"
	"oras.land/oras-go/v2/content"
	"oras.land/oras-go/v2/registry/remote"
	"oras.land/oras-go/v2/registry/remote/auth"

	"github.com/cynode-dev/cynode/specs"
)

const (
	maxLayers = 64
	// maxSmallBlobBytes limits the manifest and the blobs that are read into memory, which is all but the weights.
	maxSmallBlobBytes = 4 << 20
)

// copyFromCache copies a model from an OCI registry into Ollama. Ollama's own pull cannot send our credential,
// so the node downloads the model and uploads it through Ollama's API.
func (s *Supervisor) copyFromCache(ctx context.Context, client *api.Client, cacheURL string, name model.Name, p *progress) error {
	repository, err := s.openRepository(cacheURL, name)
	if err != nil {
		return err
	}
	first := s.credential(cacheURL)
	manifest, err := fetchManifest(ctx, repository, name.Tag)
	if err == nil {
		err = (&installer{repository, client, p}).install(ctx, name, manifest)
	}
	if err == nil {
		return nil
	}
	last := s.credential(cacheURL)
	message := redact(err, first, last)
	if expiry := last.PullTokenExpiresAt; !expiry.IsZero() && time.Now().After(expiry) {
		message += fmt.Sprintf(" (pull_token expired at %s)", expiry.UTC().Format(time.RFC3339))
	}
	return errors.New(message)
}

// credential returns the latest credential for cacheURL, or none if the configuration now names another cache.
func (s *Supervisor) credential(cacheURL string) specs.PullCredential {
	if desired, _ := s.current(); desired.Cache.CacheURL == cacheURL {
		return desired.Cache.PullCredential
	}
	return specs.PullCredential{}
}

func (s *Supervisor) openRepository(cacheURL string, name model.Name) (*remote.Repository, error) {
	base, err := parseBaseURL(cacheURL)
	if err != nil {
		return nil, fmt.Errorf("cache_url %w", err)
	}
	repository, err := remote.NewRepository(path.Join(base.Host, base.Path, repositoryName(name)))
	if err != nil {
		return nil, err
	}
	repository.PlainHTTP = base.Scheme == "http"
	repository.Client = &auth.Client{
		Client: http.DefaultClient, // honours the proxy variables
		Credential: func(_ context.Context, host string) (auth.Credential, error) {
			credential := s.credential(cacheURL)
			switch {
			case host != base.Host:
				return auth.EmptyCredential, nil
			case credential.PullUsername != "":
				return auth.Credential{Username: credential.PullUsername, Password: credential.PullToken}, nil
			}
			return auth.Credential{AccessToken: credential.PullToken}, nil
		},
	}
	return repository, nil
}

// repositoryName is library/llama3.2 for llama3.2:3b, and hf.co/a/b for hf.co/a/b.
func repositoryName(name model.Name) string {
	host := strings.ReplaceAll(name.Host, ":", "-")
	if strings.EqualFold(name.Host, model.DefaultName().Host) {
		host = ""
	}
	return strings.ToLower(path.Join(host, name.Namespace, name.Model))
}

func fetchManifest(ctx context.Context, repository *remote.Repository, tag string) (ocispec.Manifest, error) {
	var manifest ocispec.Manifest
	descriptor, body, err := repository.FetchReference(ctx, tag)
	if err != nil {
		return manifest, err
	}
	defer body.Close()
	if descriptor.Size > maxSmallBlobBytes {
		return manifest, fmt.Errorf("the manifest is larger than %d bytes", maxSmallBlobBytes)
	}
	data, err := content.ReadAll(body, descriptor)
	if err == nil {
		err = json.Unmarshal(data, &manifest)
	}
	if err != nil {
		return manifest, fmt.Errorf("manifest: %w", err)
	}
	if len(manifest.Layers) > maxLayers {
		return manifest, fmt.Errorf("the manifest has more than %d layers", maxLayers)
	}
	return manifest, nil
}

// redact keeps secrets out of a message: a registry may echo a credential, and the URL that
// it redirects to may be signed.
func redact(err error, credentials ...specs.PullCredential) string {
	message := err.Error()
	if failed, ok := errors.AsType[*url.Error](err); ok {
		unsigned, _, _ := strings.Cut(failed.URL, "?")
		message = strings.ReplaceAll(message, failed.URL, unsigned)
	}
	for _, c := range credentials {
		if c.PullToken != "" {
			basic := base64.StdEncoding.EncodeToString([]byte(c.PullUsername + ":" + c.PullToken))
			message = strings.NewReplacer(basic, "[redacted]", c.PullToken, "[redacted]").Replace(message)
		}
	}
	return message
}
