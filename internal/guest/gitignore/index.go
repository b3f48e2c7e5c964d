package gitignore

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"io"
	"slices"
)

const (
	// maxTracked bounds the files and folders that are read from an index, at 8 bytes each.
	maxTracked   = 500_000
	maxPathBytes = 4096
)

// pathSet holds hashes in place of paths. A collision would only have one more file searched.
type pathSet struct {
	seed   maphash.Seed
	hashes []uint64
}

func (s *pathSet) has(path string) bool {
	_, found := slices.BinarySearch(s.hashes, maphash.String(s.seed, path))
	return found
}

// readIndex returns the files in git's index and the folders above them, as far as it can be read.
// The format is described in gitformat-index(5).
func readIndex(path string, hashBytes int) *pathSet {
	set := &pathSet{seed: maphash.MakeSeed()}
	file := openFile(path, 0)
	if file == nil {
		return set
	}
	defer file.Close()
	index := indexReader{in: bufio.NewReaderSize(file, 32<<10), hashBytes: hashBytes}
	var header [12]byte
	if _, err := io.ReadFull(index.in, header[:]); err != nil || string(header[:4]) != "DIRC" {
		return set
	}
	index.version = binary.BigEndian.Uint32(header[4:])
	var previous []byte
	for left := binary.BigEndian.Uint32(header[8:]); left > 0 && len(set.hashes) < maxTracked && index.next(); left-- {
		name := index.name
		set.hashes = append(set.hashes, maphash.Bytes(set.seed, name))
		// Entries are sorted, so a folder is new unless the previous entry was in it.
		for end := bytes.LastIndexByte(name, '/'); end > 0 && !bytes.HasPrefix(previous, name[:end+1]); {
			set.hashes = append(set.hashes, maphash.Bytes(set.seed, name[:end]))
			end = bytes.LastIndexByte(name[:end], '/')
		}
		previous = append(previous[:0], name...)
	}
	slices.Sort(set.hashes)
	return set
}

type indexReader struct {
	in        *bufio.Reader
	version   uint32
	hashBytes int
	name      []byte
}

// next reads an entry's name, and reports whether it could.
func (r *indexReader) next() bool {
	const statBytes, flagBytes, extended = 40, 2, 0x40
	size := statBytes + r.hashBytes + flagBytes
	fixed, err := r.in.Peek(size)
	if err != nil {
		return false
	}
	if fixed[size-flagBytes]&extended != 0 {
		size += flagBytes
	}
	_, _ = r.in.Discard(size) // the next read reports a failure
	dropped := len(r.name)
	if r.version == 4 { // a name is given by how it differs from the previous one
		dropped = r.number()
	}
	rest, err := r.in.ReadSlice(0)
	if err != nil || dropped > len(r.name) {
		return false
	}
	r.name = append(r.name[:len(r.name)-dropped], rest[:len(rest)-1]...)
	if r.version != 4 { // entries are padded to a multiple of 8 bytes
		_, _ = r.in.Discard(-(size + len(rest)) & 7)
	}
	return len(r.name) <= maxPathBytes
}

func (r *indexReader) number() int {
	b, _ := r.in.ReadByte()
	n := int(b & 0x7F)
	for b >= 0x80 && n <= maxPathBytes {
		b, _ = r.in.ReadByte()
		n = (n+1)<<7 | int(b&0x7F)
	}
	return n
}
