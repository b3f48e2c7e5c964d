package runecut

import "bytes"

// SkipLines passes over at most so many ended lines of data, or over all if most is negative. It returns where the
// last of them ends, and how many they are. data starts with a code unit.
func SkipLines(data, newline []byte, most int) (end, lines int) {
	for at := 0; lines != most; {
		found := bytes.Index(data[at:], newline)
		if found < 0 {
			break
		}
		if at += found; at%len(newline) != 0 { // these bytes belong to two other characters
			at++
			continue
		}
		at += len(newline)
		end, lines = at, lines+1
	}
	return end, lines
}
