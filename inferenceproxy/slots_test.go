package inferenceproxy

import (
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/ollama/ollama/api"
	"github.com/ollama/ollama/types/model"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func naming(model string) string { return fmt.Sprintf(`{"model":%q}`, model) }

func TestEachModelHasTheSlotsThatOllamaGivesIt(t *testing.T) {
	const weights = "# FROM base\nFROM /models/blobs/sha256-1\nTEMPLATE x\n"
	for name, c := range map[string]struct {
		models  []string
		running int
	}{
		"one model":               {[]string{"a"}, 2},
		"its other spellings":     {[]string{"a", "A:latest", "library/a", "a:local"}, 2},
		"two models":              {[]string{"a", "a:7b"}, 4},
		"more than the node runs": {[]string{"a", "b", "c"}, 5},
		"two with one's weights":  {[]string{"base", "base-64k"}, 2},
		"an embedding model":      {[]string{"embed"}, 1},
		"a family that is serial": {[]string{"qwen3.5", "a"}, 3},
	} {
		synctest.Test(t, func(t *testing.T) {
			m := newHeldModel(5)
			m.shown["base"] = api.ShowResponse{Modelfile: weights}
			m.shown["base-64k"] = api.ShowResponse{Modelfile: weights + "PARAMETER num_ctx 65536\n"}
			m.shown["embed"] = api.ShowResponse{Capabilities: []model.Capability{model.CapabilityEmbedding}}
			m.shown["qwen3.5"] = api.ShowResponse{Details: api.ModelDetails{Family: "qwen35"}}
			m.SetBackend(Backend{Parallel: 2})
			job := m.job("a")
			for _, model := range c.models {
				ask(t, job, 3, naming(model))
			}
			expect.Equal(t, name, m.queue.running, c.running)
			close(m.finish)
			synctest.Wait()
			expect.Equal(t, "answered", len(m.records), 3*len(c.models))
			expect.Equal(t, "models still counted", len(m.queue.byRunner), 0)
		})
	}
}

func TestJobsTakeTurnsAtAModelWithOneSlot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newHeldModel(4)
		m.SetBackend(Backend{Parallel: 1})
		ask(t, m.job("a"), 4, naming("m"))
		ask(t, m.job("b"), 2, naming("m"))
		var order string
		for range 6 {
			m.finish <- struct{}{}
			order += (<-m.records).Job.SandboxID
		}
		expect.Equal(t, "served", order, "ababaa")
	})
}

func TestParallelChangesWhileRequestsWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newHeldModel(4)
		m.SetBackend(Backend{Parallel: 1})
		ask(t, m.job("a"), 6, naming("m"))
		for _, step := range []struct{ parallel, running int }{{1, 1}, {3, 3}, {0, 4}} {
			m.SetBackend(Backend{Parallel: step.parallel})
			synctest.Wait()
			expect.Equal(t, "running", m.queue.running, step.running)
		}
	})
}

func TestAJobThatUsesAnotherModelStillGetsItsTurn(t *testing.T) {
	q := &queue{limit: 4, modelLimit: 1, byRunner: map[string]int{}}
	var chatting, embedding lane
	chat, embed := runner{id: "chat"}, runner{id: "embed"}
	q.join(&chatting, chat)
	release, _ := q.acquire(t.Context(), &embedding, embed)
	q.join(&embedding, embed)
	lookup := q.join(&chatting, embed)
	release()
	expect.Equal(t, "the job that was served longer ago is next", len(lookup.granted), 1)
}

func TestANameCannotBorrowAnotherModelsSlots(t *testing.T) {
	expect.Equal(t, "the model", parseName("small@://registry.ollama.ai/library/big:latest"), parseName("big"))
}
