package arguments

import (
	"bytes"
	"cmp"
	"fmt"
)

// The limits on a call's JSON, besides its size.
const (
	// maxItems bounds any list or object, and maxValues the items of all of them together.
	maxItems  = 4096
	maxValues = 32_768
	maxDepth  = 64
)

// Shape bounds a JSON document's structure. A decoder spends tens of bytes on an item that takes two to write,
// so a limit on bytes alone does not bound memory.
type Shape struct {
	// Items bounds any one list or object, and Values the items of all of them together.
	Items, Values int
}

// CallShape is the shape of a call's arguments.
var CallShape = Shape{Items: maxItems, Values: maxValues}

// Check stops at the first item of document that is over a limit, and allocates nothing for the items. It does
// not validate the JSON. name stands for the document in the error.
func (s Shape) Check(name string, document []byte) error {
	var (
		items         [maxDepth + 1]int // of the open list or object at each depth
		depth, values int
		text, member  []byte // the latest string, and the latest key of the outermost object
	)
	for i := 0; i < len(document); i++ {
		switch document[i] {
		case '"':
			end := endOfString(document, i+1)
			text, i = document[i+1:end], end
		case ':':
			if depth == 1 {
				member = text
			}
		case '[', '{':
			if depth++; depth > maxDepth {
				return fmt.Errorf("%s nests deeper than %d levels", name, maxDepth)
			}
			items[depth] = 1
			values++
		case ']', '}':
			depth = max(depth-1, 0)
		case ',':
			items[depth]++
			values++
		default:
			continue
		}
		if items[depth] > s.Items {
			if depth > 1 {
				name = cmp.Or(fmt.Sprintf("%.80s", member), name)
			}
			return fmt.Errorf("%s has more than %d items", name, s.Items)
		}
		if values > s.Values {
			return fmt.Errorf("%s has more than %d items in all its lists and objects", name, s.Values)
		}
	}
	return nil
}

// endOfString returns the index of the quote that closes the string whose content begins at start, or the
// document's length if none does.
func endOfString(document []byte, start int) int {
	for end := start; ; end++ {
		next := bytes.IndexByte(document[end:], '"')
		if next < 0 {
			return len(document)
		}
		end += next
		backslashes := 0
		for document[end-1-backslashes] == '\\' { // the opening quote ends this at the latest
			backslashes++
		}
		if backslashes%2 == 0 {
			return end
		}
	}
}
