package wire

import (
	"github.com/cynode-dev/cynode/specs"
)

// The limits of an edit, which both sides know.
const (
	MaxEditedBytes  = 64 << 20
	MaxReplacements = 100_000
	// SampleBytes is about a page of the model profile, so that an edit guesses the encoding that a reader was shown.
	SampleBytes = 12_000
	// MaxShownLines and MaxShownBytes bound the lines that explain a refusal.
	MaxShownLines = 12
	MaxShownBytes = 300
)

// Edit asks to replace Old by New. The guest has no tables of encodings: the node encodes both as the file is.
type Edit struct {
	Old []byte `json:"old"`
	New []byte `json:"new,omitempty"`
	All bool   `json:"all,omitempty"`
	// Layout is that of the file's encoding. If it is zero, the guest edits only a file that is UTF-8.
	Layout Layout `json:"layout,omitzero"`
	// Room is how much more disk the file may take.
	Room int64 `json:"room,omitempty"`
}

// Layout says where an encoding's characters and lines end.
type Layout struct {
	// Newline is an encoded line feed, which is as long as one code unit.
	Newline []byte `json:"newline"`
	// Widths gives the length of a character by its first byte. Without it, code units are compared.
	Widths []byte `json:"widths,omitempty"`
}

// EditOutcome answers an Edit. Unless Replacements is set, nothing was changed, and the other fields say why.
type EditOutcome struct {
	Path         string `json:"path"`
	Replacements int    `json:"replacements,omitempty"`

	// NeedsRoom asks for the edit again with that much Room.
	NeedsRoom int64 `json:"needs_room,omitempty"`
	// Sample asks for the edit again with a Layout. It is a part of the file that is not UTF-8, and Start is
	// the file's start. MostlyUTF8 says that in the whole file, sound characters outweigh the stray bytes.
	Sample     []byte `json:"sample,omitempty"`
	Start      []byte `json:"start,omitempty"`
	MostlyUTF8 bool   `json:"mostly_utf8,omitempty"`
	// Matches is none or too many. Lines are where the first ones start, or else the lines most like Old.
	Matches int    `json:"matches,omitempty"`
	Lines   []Line `json:"lines,omitempty"`
}

// Line is the start of a line in its file's encoding, without the line end.
type Line struct {
	Number int    `json:"number"`
	Text   []byte `json:"text,omitempty"`
	Cut    bool   `json:"cut,omitempty"`
}

// LineSeek makes a read count lines, to start at Line, or if that is zero, to learn which line its offset is in.
type LineSeek struct {
	Line    int    `json:"line,omitempty"`
	Newline []byte `json:"newline"`
}

// The limits of a search, which both sides know.
const (
	MaxMatches = 1000
	// MaxFoundBytes bounds the paths and lines of all matches together.
	MaxFoundBytes = 1 << 20
	// MaxLineBytes is how much of a line is shown.
	MaxLineBytes = 500
)

// Search asks for the lines that match a regular expression.
type Search struct {
	Pattern        string `json:"pattern"`
	IgnoreCase     bool   `json:"ignore_case,omitempty"`
	ContextLines   int    `json:"context_lines,omitempty"`
	IncludeIgnored bool   `json:"include_ignored,omitempty"`
}

// Found is a match or, with Last set, the end of a search.
type Found struct {
	specs.SearchMatch
	Last       bool `json:"last,omitempty"`
	Truncated  bool `json:"truncated,omitempty"`
	Unreadable int  `json:"unreadable,omitempty"`
}

// Size is what a match counts toward MaxFoundBytes.
func (f Found) Size() int {
	size := len(f.Path) + len(f.Text)
	for _, lines := range [][]string{f.Before, f.After} {
		for _, line := range lines {
			size += len(line) + 1
		}
	}
	return size
}
