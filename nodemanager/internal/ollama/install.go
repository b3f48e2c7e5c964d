package ollama

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/ollama/ollama/api"
	"github.com/ollama/ollama/types/model"
	ocispec "github.com/opencontainers/image-spec/specs-go/v1"
	"oras.land/oras-go/v2/content"
)

const layerTypePrefix = "application/vnd.ollama.image."

// installer turns a model's manifest into the create request that rebuilds it. The model
// exists only once every blob has matched its digest.
type installer struct {
	source   content.Fetcher
	client   *api.Client
	progress *progress
}

func (in *installer) install(ctx context.Context, name model.Name, manifest ocispec.Manifest) error {
	request := &api.CreateRequest{Model: name.DisplayShortest(), Files: map[string]string{}}
	var weights []ocispec.Descriptor
	var licenses []string
	counts, seen := map[string]int{}, map[string]int{}
	for _, layer := range manifest.Layers {
		counts[layer.MediaType]++
	}
	for _, layer := range manifest.Layers {
		var err error
		switch kind := strings.TrimPrefix(layer.MediaType, layerTypePrefix); kind {
		case "model", "projector":
			file := kind + ".gguf"
			// Ollama recognizes the parts of a split file by this naming pattern.
			if seen[kind]++; counts[layer.MediaType] > 1 {
				file = fmt.Sprintf("%s-%05d-of-%05d.gguf", kind, seen[kind], counts[layer.MediaType])
			}
			request.Files[file] = layer.Digest.String()
			weights = append(weights, layer)
		case "template", "prompt":
			request.Template, err = in.text(ctx, layer)
		case "system":
			request.System, err = in.text(ctx, layer)
		case "license":
			var license string
			license, err = in.text(ctx, layer)
			licenses = append(licenses, license)
			request.License = licenses
		case "params":
			err = in.decode(ctx, layer, &request.Parameters)
		case "messages":
			err = in.decode(ctx, layer, &request.Messages)
		default:
			err = errors.New("the node can install only GGUF models without adapters")
		}
		if err != nil {
			return fmt.Errorf("layer %q: %w", layer.MediaType, err)
		}
	}
	if len(weights) == 0 {
		return errors.New("the manifest has no layer of model weights")
	}
	var config model.ConfigV2
	if err := in.decode(ctx, manifest.Config, &config); err != nil {
		return fmt.Errorf("config: %w", err)
	}
	request.Renderer, request.Parser, request.Requires = config.Renderer, config.Parser, config.Requires
	request.Capabilities = config.Capabilities

	for _, layer := range weights {
		if err := in.upload(ctx, layer); err != nil {
			return fmt.Errorf("blob %q: %w", layer.Digest, err)
		}
	}
	err := in.client.Create(ctx, request, func(update api.ProgressResponse) error {
		in.progress.report(update.Status, update.Completed, update.Total)
		return nil
	})
	if err != nil {
		return fmt.Errorf("create the model in Ollama: %w", err)
	}
	return nil
}

func (in *installer) text(ctx context.Context, blob ocispec.Descriptor) (string, error) {
	if err := blob.Digest.Validate(); err != nil {
		return "", err
	}
	if blob.Size > maxSmallBlobBytes {
		return "", fmt.Errorf("larger than %d bytes", maxSmallBlobBytes)
	}
	data, err := content.FetchAll(ctx, in.source, blob) // checks the digest
	return string(data), err
}

func (in *installer) decode(ctx context.Context, blob ocispec.Descriptor, into any) error {
	text, err := in.text(ctx, blob)
	if err != nil {
		return err
	}
	return json.Unmarshal([]byte(text), into)
}

// upload streams weights from the registry to Ollama, with no copy on the node's disk.
func (in *installer) upload(ctx context.Context, blob ocispec.Descriptor) error {
	if err := blob.Digest.Validate(); err != nil {
		return err
	}
	if present, err := in.client.HeadBlob(ctx, blob.Digest.String()); err != nil || present {
		return err
	}
	body, err := in.source.Fetch(ctx, blob)
	if err != nil {
		return err
	}
	reader, writer := io.Pipe()
	var copier sync.WaitGroup
	copier.Go(func() { writer.CloseWithError(in.copyVerified(writer, body, blob)) })
	err = in.client.CreateBlob(ctx, blob.Digest.String(), reader)
	_ = reader.Close()
	_ = body.Close()
	copier.Wait()
	return err
}

// copyVerified copies a blob and checks its digest. A mismatch aborts the upload before it completes, so Ollama
// never keeps a corrupt blob.
func (in *installer) copyVerified(to io.Writer, from io.Reader, blob ocispec.Descriptor) error {
	const reportBytes = 256 << 10
	verified := content.NewVerifyReader(from, blob)
	for done := int64(0); done < blob.Size; {
		n, err := io.CopyN(to, verified, min(reportBytes, blob.Size-done))
		if err != nil {
			return fmt.Errorf("after %d of %d bytes: %w", done+n, blob.Size, err)
		}
		done += n
		in.progress.report(blob.Digest.String(), done, blob.Size)
	}
	return verified.Verify()
}
