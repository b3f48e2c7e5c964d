package fleetconfig

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestContextLengthAndParallelHaveBounds(t *testing.T) {
	for keys, want := range map[string]string{
		"context_length: 512, parallel: 1":      "<nil>",
		"context_length: 1048576, parallel: 64": "<nil>",
		"context_length: 64":                    "64 is out of range; write a number from 512 to 1048576",
		"context_length: 0":                     "context_length: 0 is out of range",
		"context_length: 1048577":               "context_length: 1048577 is out of range",
		"context_length: 64k":                   `context_length: "64k" is not a number`,
		"parallel: 65":                          "parallel: 65 is out of range; write a number from 1 to 64",
		"parallel: -1":                          `parallel: "-1" is not a number from 0 up`,
		"parallel: 1.5":                         `parallel: "1.5" is not`,
	} {
		expect.Contains(t, problemsOf("inference_backend: {"+keys+"}"), want)
	}
	decoded := specs.Settings{InferenceBackend: specs.InferenceBackend{Parallel: 65}}
	expect.Contains(t, fmt.Sprint(Validate(decoded)), ParallelKey)
}

func TestALayerReplacesOnlyTheSizingKeyThatItSets(t *testing.T) {
	fleet := specs.Settings{InferenceBackend: specs.InferenceBackend{ContextLength: 8192, Parallel: 2}}
	label := specs.Settings{InferenceBackend: specs.InferenceBackend{ContextLength: 65536}}
	got := Overlay(Overlay(fleet, label), specs.Settings{}).InferenceBackend
	expect.Equal(t, "context length and parallel", fmt.Sprint(got.ContextLength, got.Parallel), "65536 2")
}
