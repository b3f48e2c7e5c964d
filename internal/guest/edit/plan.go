// Package edit replaces text in a file, in place and in flat memory. It compares encoded characters, and lets LF
// and CRLF stand for each other, so that a file keeps its encoding and its line ends.
package edit

import (
	"bytes"
	"io"
	"slices"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// Plan is where a file has the old text, and what is to go there.
type Plan struct {
	// Matches counts the occurrences. Unless all are to be replaced, those that overlap count too.
	Matches int

	encoding
	old, new text
	// sources says for each line end of new which line end of old it stands for.
	sources []int
	changes []change
	// firstLines has the lines that the first matches start in.
	firstLines []int
	// furthestLine is where the longest run of the old text's first characters ends.
	furthestLine int
	size         int64
	// growth is how much longer the file gets, and peak the most that any part of it moves toward the end.
	growth, peak int64
}

type change struct {
	start, end int32
	// ends lists the line ends in the match or, if it has none, the end of the line that it is in.
	ends string
}

// Find reads size bytes of a file, which must be at most wire.MaxEditedBytes, and plans the edit.
func Find(file io.ReaderAt, size int64, req wire.Edit) (*Plan, error) {
	p := &Plan{encoding: encodingOf(req.Layout), size: size}
	p.old, p.new = p.split(req.Old), p.split(req.New)
	// A caller who changes only line ends, or who names half of a CRLF, means the very bytes.
	if p.exact = slices.Equal(p.old.chars, p.new.chars) || bytes.HasSuffix(req.Old, p.cr); p.exact {
		p.old, p.new = p.split(req.Old), p.split(req.New)
	} else if bytes.IndexByte(p.old.ends, endsCRLF) >= 0 {
		p.new.ends = bytes.Repeat([]byte{endsLF}, len(p.new.ends)) // CRLF is just how this caller ends lines
	}
	p.new.chars, p.sources = nil, sourcesOf(p.old.lines, p.new.lines)
	if err := p.scan(io.NewSectionReader(file, 0, size), req.All); err != nil {
		return nil, err
	}
	if req.All && p.Matches > wire.MaxReplacements {
		return nil, specs.Errorf(specs.CodeInvalidArgument, "old_text occurs %d times; one edit replaces at most %d",
			p.Matches, wire.MaxReplacements)
	}
	for _, c := range p.changes {
		p.growth -= int64(c.end - c.start)
		p.render(c, func(part []byte) { p.growth += int64(len(part)) })
		// The rest of the file is still to come, but this much is certain.
		if p.peak = max(p.peak, p.growth); int64(c.end)+p.growth > wire.MaxEditedBytes {
			break
		}
	}
	if size+p.growth > wire.MaxEditedBytes {
		return nil, specs.Errorf(specs.CodeFileTooLarge, "the edit would make the file larger than the limit of %d MiB",
			wire.MaxEditedBytes>>20)
	}
	return p, nil
}

// PeakSize is the most that the file holds while it is changed.
func (p *Plan) PeakSize() int64 { return p.size + p.peak }

// scan finds the matches by the method of Knuth, Morris and Pratt, which takes linear time for any text.
func (p *Plan) scan(file io.Reader, all bool) error {
	want, fallback := p.old.chars, fallbacks(p.old.chars)
	spanned, bareSize := len(p.old.ends), 0
	for _, line := range p.old.lines {
		bareSize += len(line)
	}
	recent := []byte{endsLF} // the latest line ends; a file without any gets LF
	offset, line, settled := 0, 1, 0
	var matched, longest int32
	settle := func() {
		for ; settled < len(p.changes) && spanned == 0; settled++ {
			p.changes[settled].ends = string(recent[len(recent)-1:])
		}
	}
	defer settle()
	return p.each(file, func(c char, encoded []byte) {
		if offset += len(encoded); c == p.lineEnd {
			if len(recent) > 2*spanned+64 {
				recent = append(recent[:0], recent[len(recent)-spanned:]...)
			}
			recent, line = append(recent, p.kindOf(encoded)), line+1
			settle()
		}
		for matched > 0 && want[matched] != c {
			matched = fallback[matched-1]
		}
		if want[matched] == c {
			matched++
		}
		if matched > longest {
			longest, p.furthestLine = matched, line
		}
		if int(matched) < len(want) {
			return
		}
		if matched = fallback[matched-1]; all {
			matched = 0
		}
		if p.Matches++; p.Matches <= wire.MaxShownLines {
			p.firstLines = append(p.firstLines, line-spanned)
		}
		if p.Matches == 1 || (all && p.Matches <= wire.MaxReplacements) {
			ends := recent[len(recent)-spanned:]
			size := bareSize + (spanned+bytes.Count(ends, []byte{endsCRLF}))*len(p.lf)
			p.changes = append(p.changes, change{int32(offset - size), int32(offset), string(ends)})
		}
	})
}

// fallbacks gives for each prefix of want the length of the longest shorter prefix that it ends with.
func fallbacks(want []char) []int32 {
	lengths := make([]int32, len(want))
	for i, n := 1, int32(0); i < len(want); i++ {
		for n > 0 && want[i] != want[n] {
			n = lengths[n-1]
		}
		if want[i] == want[n] {
			n++
		}
		lengths[i] = n
	}
	return lengths
}

// sourcesOf pairs the ended lines of the new text with those of the old, so that in a file with both kinds of line
// end, a line that stays keeps its own. A line that is new ends like its neighbour.
func sourcesOf(old, new [][]byte) []int {
	old, new = old[:len(old)-1], new[:len(new)-1]
	places := map[string][]int{}
	for i, line := range old {
		places[string(line)] = append(places[string(line)], i)
	}
	sources, next := make([]int, len(new)), 0
	for i, line := range new {
		if same := places[string(line)]; len(same) > 0 {
			at, _ := slices.BinarySearch(same, next)
			next = same[min(at, len(same)-1)]
		}
		sources[i] = max(0, min(next, len(old)-1))
		next++
	}
	return sources
}

// render gives the new text of one change to emit, in parts.
func (p *Plan) render(c change, emit func([]byte)) {
	for i, kind := range p.new.ends {
		emit(p.new.lines[i])
		if !p.exact && (kind == endsCRLF || c.ends[p.sources[i]] == endsCRLF) {
			emit(p.crlf)
		} else {
			emit(p.lf)
		}
	}
	emit(p.new.lines[len(p.new.ends)])
}
