package tinymodel

import (
	"fmt"
	"math/rand/v2"
	"slices"
)

const (
	width         = 64
	heads         = 2
	hidden        = 128
	noise         = 0.02
	nextPlaceBias = 4

	// The tokenizer's kinds of token.
	normalToken  = 1
	unknownToken = 2
	controlToken = 3
	byteToken    = 6
)

// phrases are the choices for each place in a reply. Purely random weights would emit broken
// UTF-8 and stop at once or never, so each place's words favour the next place's.
var phrases = [][]string{
	{"Seven", "Some", "Many", "Most"},
	{"▁purple", "▁sleepy", "▁hollow", "▁polite"},
	{"▁teapots", "▁glaciers", "▁walruses", "▁ladders"},
	{"▁quietly", "▁rarely", "▁gladly", "▁often"},
	{"▁juggle", "▁compile", "▁borrow", "▁admire"},
	{"▁square", "▁distant", "▁velvet", "▁soggy"},
	{"▁clouds.", "▁trombones.", "▁turnips.", "▁riddles."},
}

type vocabulary struct {
	tokens []string
	kinds  []uint32
	// places are where each token goes in a reply, from 1; 0 for those that only prompts use.
	places []int
}

func newVocabulary() vocabulary {
	var v vocabulary
	add := func(token string, kind uint32, place int) {
		v.tokens, v.kinds, v.places = append(v.tokens, token), append(v.kinds, kind), append(v.places, place)
	}
	add("<unk>", unknownToken, 0)
	add("<s>", controlToken, 0)
	add("</s>", controlToken, len(phrases)+1)
	for b := range 256 {
		add(fmt.Sprintf("<0x%02X>", b), byteToken, 0)
	}
	for i, words := range phrases {
		for _, word := range words {
			add(word, normalToken, i+1)
		}
	}
	return v
}

// weights returns a one-block llama in GGUF.
func weights(seed uint64) []byte {
	v := newVocabulary()
	g := &gguf{}
	g.setString("general.architecture", "llama")
	g.setString("general.name", Name)
	g.setUint("general.file_type", 0)
	g.setUint("llama.block_count", 1)
	g.setUint("llama.context_length", 2048)
	g.setUint("llama.embedding_length", width)
	g.setUint("llama.feed_forward_length", hidden)
	g.setUint("llama.attention.head_count", heads)
	g.setUint("llama.attention.head_count_kv", heads)
	g.setUint("llama.rope.dimension_count", width/heads)
	g.setFloat("llama.attention.layer_norm_rms_epsilon", 1e-5)
	g.setString("tokenizer.ggml.model", "llama")
	setArray(g, "tokenizer.ggml.tokens", typeString, appendString, v.tokens)
	setArray(g, "tokenizer.ggml.scores", typeFloat32, appendFloat, make([]float32, len(v.tokens)))
	setArray(g, "tokenizer.ggml.token_type", typeInt32, little.AppendUint32, v.kinds)
	g.setUint("tokenizer.ggml.unknown_token_id", 0)
	g.setUint("tokenizer.ggml.bos_token_id", 1)
	g.setUint("tokenizer.ggml.eos_token_id", 2)

	source := rand.New(rand.NewPCG(seed, 0))
	random := func(rows, columns int) []float32 {
		values := make([]float32, rows*columns)
		for i := range values {
			values[i] = float32(source.NormFloat64() * noise)
		}
		return values
	}
	embedding, output := random(len(v.tokens), width), random(len(v.tokens), width)
	for token, place := range v.places {
		embedding[token*width+place] = 1
		if place > 0 {
			output[token*width+place-1] += nextPlaceBias
		}
	}
	g.addTensor("token_embd.weight", embedding, width, len(v.tokens))
	g.addTensor("output.weight", output, width, len(v.tokens))
	for _, name := range []string{"output_norm", "blk.0.attn_norm", "blk.0.ffn_norm"} {
		g.addTensor(name+".weight", slices.Repeat([]float32{1}, width), width)
	}
	for _, name := range []string{"attn_q", "attn_k", "attn_v", "attn_output"} {
		g.addTensor("blk.0."+name+".weight", random(width, width), width, width)
	}
	g.addTensor("blk.0.ffn_gate.weight", random(hidden, width), width, hidden)
	g.addTensor("blk.0.ffn_up.weight", random(hidden, width), width, hidden)
	g.addTensor("blk.0.ffn_down.weight", random(width, hidden), hidden, width)
	return g.bytes()
}
