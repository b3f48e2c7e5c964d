package arguments

import (
	"encoding/json"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestPunctuationInTextIsNotCounted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		texts := rapid.SliceOfN(rapid.StringOf(rapid.RuneFrom([]rune(`"\,[]{}:a`))), 1, 6).Draw(t, "texts")
		document, _ := json.Marshal(texts)
		err := Shape{Items: 3, Values: 100}.Check("it", document)
		if (err != nil) != (len(texts) > 3) {
			t.Fatalf("%s: %v", document, err)
		}
	})
}

func TestAShapeAllowsItsLimitsAndNoMore(t *testing.T) {
	shape := Shape{Items: 3, Values: 7}
	for document, want := range map[string]string{
		`{"a": [1, 2, 3], "b": [1, 2]}`:    "",
		`{"a": [1, 2, 3], "b": [1, 2, 3]}`: "it has more than 7 items in all its lists and objects",
		`{"a": "b", "c": [[1, 2, 3, 4]]}`:  "c has more than 3 items",
		`{"a": 1, "b": 2, "c": 3, "d": 4}`: "it has more than 3 items",
		`]]] "never closed \`:              "",
	} {
		got := ""
		if err := shape.Check("it", []byte(document)); err != nil {
			got = err.Error()
		}
		expect.Equal(t, document, got, want)
	}
	expect.NoError(t, CallShape.Check("it", []byte(strings.Repeat("[", maxDepth))))
	expect.Equal(t, "one level more passes", CallShape.Check("it", []byte(strings.Repeat("[", maxDepth+1))) == nil, false)
}
