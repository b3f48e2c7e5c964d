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

	"github.com/ollama/ollama/api"
	"github.com/ollama/ollama/types/model"
	ocispec "github.com/opencontainers/image-spec/specs-go/v1"
	"oras.land/oras-go/v2/content"
	"oras.land/oras-go/v2/registry/remote"
	"oras.land/oras-go/v2/registry/remote/auth"

	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/trust/pki"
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
	cache := s.cacheAt(cacheURL)
	first := cache.PullCredential
	if err := fleetconfig.CheckExpiry(first); err != nil {
		return err
	}
	downloads, err := pki.ClientTrusting(cache.CABundlePEM)
	if err != nil {
		return err
	}
	defer downloads.CloseIdleConnections()
	repository, err := s.openRepository(downloads, cacheURL, name)
	if err != nil {
		return err
	}
	manifest, err := fetchManifest(ctx, repository, name.Tag)
	if err == nil {
		err = (&installer{repository, client, p}).install(ctx, name, manifest)
	}
	if err == nil {
		return nil
	}
	return errors.New(redact(err, first, s.cacheAt(cacheURL).PullCredential))
}

// cacheAt returns the latest settings for cacheURL, or none if the configuration now names another cache.
func (s *Supervisor) cacheAt(cacheURL string) specs.ModelCache {
	if desired, _ := s.current(); desired.Cache.CacheURL == cacheURL {
		return desired.Cache
	}
	return specs.ModelCache{}
}

func (s *Supervisor) openRepository(client *http.Client, cacheURL string, name model.Name) (*remote.Repository, error) {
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
		Client: client,
		Credential: func(_ context.Context, host string) (auth.Credential, error) {
			credential := s.cacheAt(cacheURL).PullCredential
			switch expired := fleetconfig.CheckExpiry(credential); {
			case host != base.Host:
				return auth.EmptyCredential, nil
			case expired != nil:
				return auth.EmptyCredential, expired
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
