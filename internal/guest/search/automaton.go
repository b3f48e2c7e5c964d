package search

import (
	"encoding/binary"
	"regexp/syntax"
	"slices"
	"unicode/utf8"
)

// automaton finds the first line that matches a regular expression, at one table look-up for each byte. It is a
// deterministic automaton whose states are made when they are first needed, as grep's are. Package regexp takes
// tens of times as long, and cannot be stopped or fed a line in parts.
type automaton struct {
	program *syntax.Prog
	// table has a row of 256 entries for each state, and a state is known by the index of its row.
	table []int32
	// beyondASCII has the entries for other characters.
	beyondASCII map[step]int32
	states      []state
	byKey       map[string]int32
	keyBytes    int
	// era counts how often the states have been forgotten.
	era int
	// mayGoOn is asked before each costly step.
	mayGoOn func() bool

	visited     []bool
	stack, next []uint32
}

// The table's entries that are not states.
const (
	unknown int32 = -1 - iota
	matched
	stopped
)

// lineStart is the first state.
const lineStart int32 = 0

const (
	rowSize = 256
	// At any of these limits the states are forgotten, and made again as needed.
	maxStates   = 1024
	maxSteps    = 1 << 15
	maxKeyBytes = 1 << 20
	// noChar stands before and after a line, as package syntax wants it.
	noChar rune = -1
)

type state struct {
	// threads has the instructions that matches under way have reached, four bytes each.
	threads string
	// previous is noChar, or a character that is part of a word just if the latest one was.
	previous rune
}

type step struct {
	from int32
	char rune
}

func newAutomaton(program *syntax.Prog, mayGoOn func() bool) *automaton {
	a := &automaton{program: program, mayGoOn: mayGoOn, visited: make([]bool, len(program.Inst))}
	a.forget()
	return a
}

func (a *automaton) forget() {
	a.table, a.states, a.keyBytes = a.table[:0], a.states[:0], 0
	a.beyondASCII, a.byKey = map[step]int32{}, map[string]int32{}
	a.era++
	a.intern(nil, noChar)
}

// run feeds data to the automaton in the state from. It returns matched or stopped with how far it had read, or
// else the state at the end. data must not end inside a character or a CRLF.
func (a *automaton) run(from int32, data []byte) (to int32, at int) {
	for at < len(data) {
		table := a.table
		for ; at < len(data); at++ {
			if to = table[int(from)+int(data[at])]; to < 0 {
				break
			}
			from = to
		}
		if at == len(data) {
			break
		}
		char, size := utf8.DecodeRune(data[at:])
		switch {
		case char == '\r' && at+1 < len(data) && data[at+1] == '\n':
			to = from
		case to == unknown:
			to = a.follow(from, char)
		}
		if to < 0 {
			return to, at
		}
		from, at = to, at+size
	}
	return from, at
}

// follow returns the entry for a character that the table does not have.
func (a *automaton) follow(from int32, char rune) int32 {
	// CR stays out of the table, since what it means depends on the next byte.
	inTable := char < utf8.RuneSelf && char != '\r'
	if !inTable {
		if to, known := a.beyondASCII[step{from, char}]; known {
			return to
		}
	}
	if !a.mayGoOn() {
		return stopped
	}
	if len(a.states) >= maxStates || len(a.beyondASCII) >= maxSteps || a.keyBytes >= maxKeyBytes {
		current := a.states[from/rowSize]
		a.forget()
		from = a.intern([]byte(current.threads), current.previous)
	}
	to := a.advance(a.states[from/rowSize], char)
	if inTable {
		a.table[from+char] = to
	} else {
		a.beyondASCII[step{from, char}] = to
	}
	return to
}

// advance runs each thread of a state, and a new one, up to and over char.
func (a *automaton) advance(from state, char rune) int32 {
	if char == '\n' {
		char = noChar
	}
	context := syntax.EmptyOpContext(from.previous, char)
	clear(a.visited)
	a.stack, a.next = append(a.stack[:0], uint32(a.program.Start)), a.next[:0]
	for rest := []byte(from.threads); len(rest) > 0; rest = rest[4:] {
		a.stack = append(a.stack, binary.LittleEndian.Uint32(rest))
	}
	for len(a.stack) > 0 {
		at := a.stack[len(a.stack)-1]
		if a.stack = a.stack[:len(a.stack)-1]; a.visited[at] {
			continue
		}
		a.visited[at] = true
		switch inst := &a.program.Inst[at]; inst.Op {
		case syntax.InstMatch:
			return matched
		case syntax.InstFail:
		case syntax.InstAlt, syntax.InstAltMatch:
			a.stack = append(a.stack, inst.Out, inst.Arg)
		case syntax.InstCapture, syntax.InstNop:
			a.stack = append(a.stack, inst.Out)
		case syntax.InstEmptyWidth:
			if syntax.EmptyOp(inst.Arg)&^context == 0 {
				a.stack = append(a.stack, inst.Out)
			}
		default:
			if char != noChar && inst.MatchRune(char) {
				a.next = append(a.next, inst.Out)
			}
		}
	}
	if char == noChar {
		return lineStart
	}
	slices.Sort(a.next)
	var threads []byte
	for _, at := range slices.Compact(a.next) {
		threads = binary.LittleEndian.AppendUint32(threads, at)
	}
	if syntax.IsWordChar(char) {
		return a.intern(threads, 'a')
	}
	return a.intern(threads, ' ')
}

func (a *automaton) intern(threads []byte, previous rune) int32 {
	key := string(append(threads, byte(previous)))
	if row, known := a.byKey[key]; known {
		return row
	}
	row := int32(len(a.table))
	for range rowSize {
		a.table = append(a.table, unknown)
	}
	a.byKey[key], a.keyBytes = row, a.keyBytes+len(key)
	a.states = append(a.states, state{key[:len(threads)], previous})
	return row
}
