package inferenceproxy

import (
	"bytes"
	"slices"
	"strconv"
	"unicode/utf8"
)

// These are Ollama's own rough figures. Code and rare scripts have more tokens than this, so an estimate errs low.
const (
	bytesPerToken  = 4
	tokensPerImage = 768
)

// promptForm says how a route's input is held against the context.
type promptForm int

const (
	notMeasured promptForm = iota
	// onePrompt is made of all of the request's text.
	onePrompt
	// separateInputs, as for embeddings, each have the whole context.
	separateInputs
)

var (
	promptFields = []string{"prompt", "suffix", "system", "instructions", "messages", "input", "images", "tools"}
	// mediaKeys hold pictures and sound in base64, in one API or another.
	mediaKeys = []string{"images", "image", "image_url", "url", "data", "audio"}
	// unseenKeys hold what never reaches the model.
	unseenKeys = []string{"id", "call_id", "tool_call_id", "tool_use_id", "type", "status", "signature"}
)

// estimateTokens guesses the length of a prompt. Only Ollama has the model's tokenizer, and it has no route to it.
func estimateTokens(request object, form promptForm) int {
	var total, longest int
	for _, name := range promptFields {
		eachString(name, request.get(name), func(key string, text []byte, isKey bool) {
			var size int
			switch {
			case name == "tools":
				size = textBytes(text) + len(`"":`) // a model is shown its tools as JSON
			case isKey || slices.Contains(unseenKeys, key):
			case len(text) > maxNameBytes && slices.Contains(mediaKeys, key) && !bytes.ContainsRune(text, ' '):
				size = tokensPerImage * bytesPerToken
			default:
				size = textBytes(text)
			}
			total, longest = total+size, max(longest, size)
		})
	}
	if form == separateInputs {
		return longest / bytesPerToken
	}
	return total / bytesPerToken
}

// eachString visits the strings of valid JSON, still escaped, with the key that came last before each. Unlike a
// decoder it copies only keys, which matters with bodies of 32 MiB.
func eachString(key string, data []byte, visit func(key string, text []byte, isKey bool)) {
	for {
		var found bool
		if _, data, found = bytes.Cut(data, []byte{'"'}); !found {
			return
		}
		end := 0
		for ; data[end] != '"'; end++ {
			if data[end] == '\\' {
				end++
			}
		}
		text := data[:end]
		data = bytes.TrimLeft(data[end+1:], " \t\r\n")
		isKey := len(data) > 0 && data[0] == ':'
		if isKey {
			key = string(text)
		}
		visit(key, text, isKey)
	}
}

// textBytes returns the length in UTF-8 of the inside of a valid JSON string.
func textBytes(escaped []byte) int {
	size := 0
	for {
		plain, rest, found := bytes.Cut(escaped, []byte{'\\'})
		size += len(plain)
		switch {
		case !found:
			return size
		case rest[0] != 'u':
			size, escaped = size+1, rest[1:]
		default:
			code, _ := strconv.ParseUint(string(rest[1:5]), 16, 16)
			length := utf8.RuneLen(rune(code))
			if length < 0 {
				length = 2 // half of a surrogate pair
			}
			size, escaped = size+length, rest[5:]
		}
	}
}
