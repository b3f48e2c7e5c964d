package inferenceproxy

import (
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestCountsSurviveAnySplit(t *testing.T) {
	for _, c := range []struct {
		keys  tokenKeys
		reply string
	}{
		{nativeTokens, `{"message":{"tool_calls":[{"eval_count":9999}]},"prompt_eval_count":120,"eval_count":34,"x":"\"eval_count\":7"}`},
		{completionTokens, `{"usage":{"prompt_tokens":120,"prompt_tokens_details":{"cached_tokens":1},"completion_tokens": 34}}`},
		{responseTokens, `{"usage":{"input_tokens":120,"output_tokens":34},"max_output_tokens":500}`},
		{responseTokens, `{"usage":{"input_tokens":9,"output_tokens":0}} {"usage":{"input_tokens":20,"cache_read_input_tokens":100,"output_tokens":34}}`},
	} {
		for size := 1; size <= len(c.reply); size++ {
			counter := tokenCounter{keys: c.keys}
			for piece := range slices.Chunk([]byte(c.reply), size) {
				_, _ = counter.Write(piece)
			}
			if counter.prompt+counter.cached != 120 || counter.completion != 34 {
				t.Fatalf("%s in pieces of %d: %+v", c.reply, size, counter)
			}
		}
	}
}

func TestOnlyTheUsageEventIsHidden(t *testing.T) {
	before := `data: {"choices":[{"text":"\"choices\":[],\"usage\":"}]}` + "\n\ndata: " + strings.Repeat("x", 10_000) + "\n\n"
	const usage, after = `data: {"choices":[],"usage":{}}` + "\n\n", "data: [DONE]"
	got, err := io.ReadAll(withoutUsageEvent(iotest.OneByteReader(strings.NewReader(before + usage + after))))
	if err != nil || string(got) != before+after {
		t.Errorf("got %q, %v", got, err)
	}
}
