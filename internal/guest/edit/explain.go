package edit

import (
	"bytes"
	"io"
	"slices"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

const (
	// maxComparedBytes is how much of a line is compared with the old text.
	maxComparedBytes = 4096
	// linesAround are shown on each side of the nearest lines.
	linesAround = 1
	// minLikeness is the share of the old text that lines need to be worth showing.
	minLikeness = 0.2
)

// Explain returns the lines that the first matches start in. If there is no match, it returns the lines that are
// most like the old text.
func (p *Plan) Explain(file io.ReaderAt) ([]wire.Line, error) {
	read := func(visit func(wire.Line)) error {
		return p.eachLine(io.NewSectionReader(file, 0, p.size), maxComparedBytes, visit)
	}
	var lines []wire.Line
	show := func(line wire.Line) {
		line.Cut = line.Cut || len(line.Text) > wire.MaxShownBytes
		line.Text = bytes.Clone(line.Text[:min(len(line.Text), wire.MaxShownBytes)])
		lines = append(lines, line)
	}
	if p.Matches > 0 {
		err := read(func(line wire.Line) {
			if slices.Contains(p.firstLines, line.Number) {
				show(line)
			}
		})
		return lines, err
	}
	wanted := p.old.lines
	if last := len(wanted) - 1; last > 0 && len(wanted[last]) == 0 {
		wanted = wanted[:last]
	}
	likeness := newLikeness(wanted)
	if err := read(likeness.add); err != nil || likeness.best < minLikeness {
		return nil, err
	}
	first := likeness.bestEnd - len(wanted) + 1
	err := read(func(line wire.Line) {
		i := line.Number - first
		if i < -linesAround || i >= len(wanted)+linesAround {
			return
		}
		// Of a long stretch, the part around the first difference is shown.
		if len(lines) == wire.MaxShownLines && lines[wire.MaxShownLines/2].Number < p.furthestLine {
			lines = slices.Delete(lines, 0, 1)
		}
		if len(lines) < wire.MaxShownLines {
			show(line)
		}
	})
	return lines, err
}

// likeness finds the run of lines that shares the most triples of bytes with the wanted lines.
type likeness struct {
	// seenIn has, for the hash of each wanted triple, the last line that had it. It is 0 for any other.
	seenIn []int32
	wanted int
	// window has the scores of the latest lines, and sum adds them up.
	window []score
	sum    score

	best    float64
	bestEnd int
}

type score struct{ shared, other int }

func newLikeness(wanted [][]byte) *likeness {
	l := &likeness{seenIn: make([]int32, 1<<16), window: make([]score, len(wanted))}
	for i, line := range wanted {
		eachTriple(line, func(hash uint16) {
			if mark := int32(-1 - i); l.seenIn[hash] != mark {
				l.seenIn[hash] = mark
				l.wanted++
			}
		})
	}
	return l
}

func (l *likeness) add(line wire.Line) {
	var now score
	eachTriple(line.Text, func(hash uint16) {
		switch l.seenIn[hash] {
		case 0:
			now.other++
		case int32(line.Number):
		default:
			l.seenIn[hash] = int32(line.Number)
			now.shared++
		}
	})
	oldest := &l.window[line.Number%len(l.window)]
	l.sum = score{l.sum.shared + now.shared - oldest.shared, l.sum.other + now.other - oldest.other}
	*oldest = now
	// What else the lines hold counts less, since the old text may be a part of a line.
	surplus := max(0, l.sum.shared-l.wanted) + l.sum.other
	alike := float64(min(l.sum.shared, l.wanted)) / (float64(l.wanted+1) + float64(surplus)/8)
	if alike > l.best {
		l.best, l.bestEnd = alike, line.Number
	}
}

// eachTriple passes over white space, the case of ASCII letters, and the zeros of wide encodings.
func eachTriple(line []byte, visit func(hash uint16)) {
	var triple uint32
	for _, b := range line {
		if b <= ' ' {
			continue
		}
		if 'A' <= b && b <= 'Z' {
			b += 'a' - 'A'
		}
		triple = triple<<8&0xFFFFFF | uint32(b)
		visit(uint16(triple * 2654435761 >> 16))
	}
}
