package tinymodel

import (
	"encoding/binary"
	"math"
)

// The parts of GGUF version 3 that the model needs.
const (
	ggufVersion   = 3
	ggufAlignment = 32

	typeUint32  = 4
	typeInt32   = 5
	typeFloat32 = 6
	typeString  = 8
	typeArray   = 9
	tensorF32   = 0
)

var little = binary.LittleEndian

// gguf collects a file's three sections.
type gguf struct {
	keys, tensors        uint64
	metadata, info, data []byte
}

func appendString(b []byte, s string) []byte {
	return append(little.AppendUint64(b, uint64(len(s))), s...)
}

func appendFloat(b []byte, f float32) []byte { return little.AppendUint32(b, math.Float32bits(f)) }

func setValue[T any](g *gguf, key string, kind uint32, encode func([]byte, T) []byte, value T) {
	g.keys++
	g.metadata = encode(little.AppendUint32(appendString(g.metadata, key), kind), value)
}

func setArray[T any](g *gguf, key string, kind uint32, encode func([]byte, T) []byte, values []T) {
	setValue(g, key, typeArray, little.AppendUint32, kind)
	g.metadata = little.AppendUint64(g.metadata, uint64(len(values)))
	for _, value := range values {
		g.metadata = encode(g.metadata, value)
	}
}

func (g *gguf) setString(key, value string) { setValue(g, key, typeString, appendString, value) }
func (g *gguf) setUint(key string, value uint32) {
	setValue(g, key, typeUint32, little.AppendUint32, value)
}
func (g *gguf) setFloat(key string, value float32) { setValue(g, key, typeFloat32, appendFloat, value) }

// addTensor takes its shape innermost dimension first.
func (g *gguf) addTensor(name string, values []float32, shape ...int) {
	g.tensors++
	g.info = little.AppendUint32(appendString(g.info, name), uint32(len(shape)))
	for _, size := range shape {
		g.info = little.AppendUint64(g.info, uint64(size))
	}
	g.info = little.AppendUint64(little.AppendUint32(g.info, tensorF32), uint64(len(g.data)))
	for _, value := range values {
		g.data = appendFloat(g.data, value)
	}
	g.data = pad(g.data)
}

func (g *gguf) bytes() []byte {
	file := little.AppendUint32([]byte("GGUF"), ggufVersion)
	file = little.AppendUint64(little.AppendUint64(file, g.tensors), g.keys)
	file = append(append(file, g.metadata...), g.info...)
	return append(pad(file), g.data...)
}

func pad(b []byte) []byte {
	return append(b, make([]byte, (ggufAlignment-len(b)%ggufAlignment)%ggufAlignment)...)
}
