package modelview

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/callctx"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// crowded is a service with a hundred sandboxes, whose names are as costly to escape as they may be.
type crowded struct{ specs.Service }

func (crowded) List(ctx context.Context, req specs.ListRequest) (page specs.SandboxList, _ error) {
	from, _ := strconv.Atoi(req.Cursor)
	to := min(100, from+callctx.Preferred.From(ctx).PageSize)
	for i := from; i < to; i++ {
		name := strings.Repeat("<", operations.MaxNameBytes)
		page.Sandboxes = append(page.Sandboxes, specs.Sandbox{SandboxID: strconv.Itoa(i), TaskID: name, JobID: name})
	}
	if to < 100 {
		page.NextCursor = strconv.Itoa(to)
	}
	return page, nil
}

// Create answers with how long it was told to wait.
func (crowded) Create(_ context.Context, req specs.CreateRequest) (specs.Sandbox, error) {
	return specs.Sandbox{TTLSeconds: int(req.WaitSeconds)}, nil
}

func (crowded) StatFile(_ context.Context, req specs.PathRequest) (specs.FileInfo, error) {
	return specs.FileInfo{Path: req.Path, ModifiedAt: time.Unix(0, 0)}, nil
}

func call[Result any](t *testing.T, op *operations.Operation, object string) (decoded Result) {
	t.Helper()
	gate := operations.Gate{Allow: func(context.Context, string) error { return nil }}
	values := expect.Value(arguments.Parse([]byte(object)))(t)
	shown := expect.Value(Invoke(t.Context(), gate, crowded{}, operations.Call{Operation: op, Values: values}))(t)
	expect.Equal(t, "it fits", fits(shown, resultBytes), true)
	expect.NoError(t, json.Unmarshal(shown.RawStructuredContent, &decoded))
	return decoded
}

func TestACreateWaitsUnlessToldOtherwise(t *testing.T) {
	for object, want := range map[string]int{`{}`: 45, `{"wait_seconds":null}`: 45, `{"wait_seconds":0}`: 0, `{"wait_seconds":"7"}`: 7} {
		expect.Equal(t, object, call[specs.Sandbox](t, operations.Create.Operation, object).TTLSeconds, want)
	}
}

func TestAListComesInPagesThatFit(t *testing.T) {
	seen := 0
	for page := (specs.SandboxList{NextCursor: "0"}); page.NextCursor != ""; {
		page = call[specs.SandboxList](t, operations.List.Operation, fmt.Sprintf(`{"cursor":%q}`, page.NextCursor))
		for _, sandbox := range page.Sandboxes {
			expect.Equal(t, "the next", sandbox.SandboxID, strconv.Itoa(seen))
			seen++
		}
	}
	expect.Equal(t, "sandboxes", seen, 100)
}

func TestAResultThatCannotFitSaysThatTheCallSucceeded(t *testing.T) {
	object := fmt.Sprintf(`{"sandbox_id":"a","path":%q}`, strings.Repeat("<", operations.MaxPathBytes))
	expect.Contains(t, call[note](t, operations.StatFile.Operation, object).Note, "succeeded")
}

func TestAnExcerptKeepsWholeCharactersAndCountsTheRest(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 2000 {
		var text string
		for range random.IntN(60) {
			text += []string{"a", "\n", "é", "😀"}[random.IntN(4)]
		}
		size := random.IntN(100)
		kept, gapAt := excerpt([]byte(text), int64(len(text)), size)
		head, rest, cut := strings.Cut(string(kept), "\n[... ")
		omitted, tail, _ := strings.Cut(rest, " bytes omitted ...]\n")
		sound := utf8.Valid(kept) && len(head)+len(tail) <= size && head == text[:gapAt] && strings.HasSuffix(text, tail)
		if !sound || cut != (len(text) > size) || (cut && omitted != strconv.Itoa(len(text)-len(head)-len(tail))) {
			t.Fatalf("%d bytes of %q are %q, with the gap at %d", size, text, kept, gapAt)
		}
	}
}

func TestTheCommonToolsTakeLittleOfAPrompt(t *testing.T) {
	const limit = 9000
	size := 0
	described := map[string]bool{}
	for _, op := range operations.Tools() {
		if tool, listed := Describe(op, mcpgo.Tool{Description: op.Description}, false); listed {
			size += len(tool.Description) + len(tool.RawInputSchema)
		}
		described[op.Tool] = true
		for _, field := range arguments.Fields(op.Request) {
			described[op.Tool+"("+field.Name+")"] = true
		}
		for name := range strings.FieldsSeq(common[op]) {
			expect.Equal(t, op.Tool+" has "+name, described[op.Tool+"("+name+")"], true)
		}
	}
	for name := range reworded {
		expect.Equal(t, name+" exists", described[name], true)
	}
	t.Logf("the common tools take %d bytes", size)
	if size > limit {
		t.Errorf("that is over %d", limit)
	}
}
