package search

import (
	"bytes"
	"unicode/utf8"
)

// lane is whole lines that remain to be read, with the state in which the automaton has reached them.
type lane struct {
	state int32
	rest  []byte
}

// rulesOut reports whether it is certain that none of the lines in data matches. It reads four parts of data at
// once, because each step of one automaton has to wait for the look-up before it.
func (m *matcher) rulesOut(data []byte) bool {
	if !m.hasLiteral(data) {
		return true
	}
	var lanes [4]lane
	for i := range lanes {
		end := len(data) / (len(lanes) - i)
		if found := bytes.IndexByte(data[end:], '\n'); found >= 0 {
			end += found + 1
		} else {
			end = len(data)
		}
		lanes[i].rest, data = data[:end], data[end:]
	}
	// Once the automaton has forgotten its states, those of the lanes mean nothing.
	for era := m.era; runTogether(m.table, &lanes); {
		for i := range lanes {
			if l := &lanes[i]; len(l.rest) > 0 && !m.passKnot(l, era) {
				return false
			}
		}
	}
	era := m.era
	for _, l := range lanes {
		if to, _ := m.runToEnd(l.state, l.rest); to != lineStart || m.era != era {
			return false
		}
	}
	return true
}

// passKnot takes a lane over the bytes that the table has no state for. It reports false if the lane cannot go on.
func (m *matcher) passKnot(l *lane, era int) bool {
	for len(l.rest) > 0 && m.table[int(l.state)+int(l.rest[0])] < 0 {
		_, size := utf8.DecodeRune(l.rest)
		if bytes.HasPrefix(l.rest, []byte("\r\n")) {
			size = 2
		}
		if l.state, _ = m.run(l.state, l.rest[:size]); l.state < 0 || m.era != era {
			return false
		}
		l.rest = l.rest[size:]
	}
	return true
}

// runTogether advances all lanes until one of them ends, or, which it reports, meets an entry that is no state.
func runTogether(table []int32, lanes *[4]lane) (knot bool) {
	size := min(len(lanes[0].rest), len(lanes[1].rest), len(lanes[2].rest), len(lanes[3].rest))
	a, b, c, d := lanes[0].rest[:size], lanes[1].rest[:size], lanes[2].rest[:size], lanes[3].rest[:size]
	inA, inB, inC, inD := lanes[0].state, lanes[1].state, lanes[2].state, lanes[3].state
	at := 0
	for ; at < size; at++ {
		toA, toB := table[inA+int32(a[at])], table[inB+int32(b[at])]
		toC, toD := table[inC+int32(c[at])], table[inD+int32(d[at])]
		if toA|toB|toC|toD < 0 {
			break
		}
		inA, inB, inC, inD = toA, toB, toC, toD
	}
	for i, state := range [...]int32{inA, inB, inC, inD} {
		lanes[i] = lane{state, lanes[i].rest[at:]}
	}
	return at < size
}
