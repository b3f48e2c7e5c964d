package nodemanager

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestAROCmImageFallsBackToThePlainOneOfItsRelease(t *testing.T) {
	for image, want := range map[string]string{
		"docker.io/ollama/ollama:0.40.4-rocm": "docker.io/ollama/ollama:0.40.4",
		"docker.io/ollama/ollama:rocm":        "docker.io/ollama/ollama:latest",
		"docker.io/ollama/ollama:0.40.4":      "docker.io/ollama/ollama:0.40.4",
		"localhost:5000/ollama-rocm":          "localhost:5000/ollama-rocm",
	} {
		expect.Equal(t, image, withoutROCm(image), want)
	}
}
