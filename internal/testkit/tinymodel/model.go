// Package tinymodel generates a 300 KB language model for tests and the demo. Ollama really
// runs it, but it is untrained: whatever the prompt, it streams seven words of nonsense.
package tinymodel

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Name is what the model is called in a models folder.
const Name = "tiny"

// ManifestType is the media type of Model.Manifest.
const ManifestType = "application/vnd.docker.distribution.manifest.v2+json"

// Model is a model as Ollama and registries store it.
type Model struct {
	Manifest []byte
	// Blobs are keyed by digest.
	Blobs map[string][]byte
}

type descriptor struct {
	MediaType string `json:"mediaType"`
	Digest    string `json:"digest"`
	Size      int    `json:"size"`
}

// New returns the same bytes for the same seed.
func New(seed uint64) Model {
	m := Model{Blobs: map[string][]byte{}}
	add := func(mediaType string, blob []byte) descriptor {
		digest := fmt.Sprintf("sha256:%x", sha256.Sum256(blob))
		m.Blobs[digest] = blob
		return descriptor{mediaType, digest, len(blob)}
	}
	m.Manifest, _ = json.Marshal(struct { // plain fields always encode
		SchemaVersion int          `json:"schemaVersion"`
		MediaType     string       `json:"mediaType"`
		Config        descriptor   `json:"config"`
		Layers        []descriptor `json:"layers"`
	}{
		SchemaVersion: 2,
		MediaType:     ManifestType,
		Config: add("application/vnd.docker.container.image.v1+json",
			[]byte(`{"model_format":"gguf","model_family":"llama","model_families":["llama"],"model_type":"78K","file_type":"F32"}`)),
		Layers: []descriptor{
			add("application/vnd.ollama.image.model", weights(seed)),
			add("application/vnd.ollama.image.template", []byte("{{ .System }}\n{{ .Prompt }}\n")),
			// More threads than one only wait for each other on a model this small.
			add("application/vnd.ollama.image.params", []byte(`{"num_predict":32,"num_thread":1}`)),
		},
	})
	return m
}

// Write puts the model, as Name, into an Ollama models folder.
func (m Model) Write(dir string) error {
	for digest, blob := range m.Blobs {
		if err := writeFile(filepath.Join(dir, "blobs", strings.Replace(digest, ":", "-", 1)), blob); err != nil {
			return err
		}
	}
	return writeFile(filepath.Join(dir, "manifests", "registry.ollama.ai", "library", Name, "latest"), m.Manifest)
}

func writeFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o644)
}
