package search

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/runecut"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// bufferSize is how much of a file is read at once. A NUL in the first read makes the file binary.
	bufferSize = 128 << 10
	// blockSize is how much of a longer file is ruled out at once.
	blockSize = 16 << 10
	cutMark   = "…"
)

// searchFile reads most files by one call, and rules them out without looking for their lines.
func (s *searcher) searchFile(fd int, folder, name string) error {
	var stat unix.Stat_t
	if unix.Fstat(fd, &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFREG {
		return nil
	}
	file := &fileReader{searcher: s, fd: fd, left: stat.Size}
	if stat.Size == 0 { // as in /proc, it may have content all the same
		file.left = maxUnsizedBytes
	}
	n, _ := io.ReadFull(file, s.buffer) // fileReader notes a failure
	start := s.buffer[:n]
	order := byteOrderOf(start)
	if order == nil && bytes.IndexByte(start, 0) >= 0 {
		return nil
	}
	if order == nil {
		start = bytes.TrimPrefix(start, []byte("\uFEFF"))
	}
	if order == nil && file.left == 0 && s.rulesOut(start) {
		return nil
	}
	text := io.MultiReader(bytes.NewReader(start), file)
	if order != nil {
		text = fromUTF16(text, order)
	}
	if s.lines == nil {
		s.lines = bufio.NewReaderSize(nil, bufferSize)
	}
	s.lines.Reset(&untilNUL{text: text})
	return s.searchLines(filepath.Join(folder, name))
}

// searchLines emits a file's matches with the lines around them.
func (s *searcher) searchLines(path string) error {
	var match *specs.SearchMatch // the latest, until its later lines are known
	var before []string
	flush := func() (err error) {
		if match != nil {
			match, err = nil, s.emit(wire.Found{SearchMatch: *match})
		}
		return err
	}
	s.unsure = 0
	for number := 1; ; number++ {
		if match == nil || len(match.After) == s.ContextLines {
			number += s.skipBlocks()
		}
		text, isMatch, err := s.nextLine()
		switch {
		case errors.Is(err, io.EOF):
			return flush()
		case err != nil:
			return errors.Join(flush(), err)
		case isMatch:
			if err := flush(); err != nil {
				return err
			}
			match, before = &specs.SearchMatch{Path: asUTF8(path), Line: number, Text: text, Before: before}, nil
		case s.ContextLines == 0:
		case match != nil && len(match.After) < s.ContextLines:
			match.After = append(match.After, text)
		default:
			before = append(before[max(0, len(before)+1-s.ContextLines):], text)
		}
	}
}

// skipBlocks passes over lines that neither match nor may be shown before a match, and counts them.
func (s *searcher) skipBlocks() (lines int) {
	for s.unsure <= 0 {
		block, _ := s.lines.Peek(blockSize) // a failure comes again when the lines are read
		block = block[:bytes.LastIndexByte(block, '\n')+1]
		end := len(block)
		for range s.ContextLines {
			end = bytes.LastIndexByte(block[:max(end-1, 0)], '\n') + 1
		}
		if end == 0 || !s.rulesOut(block) {
			s.unsure = max(len(block), 1)
			break
		}
		lines += bytes.Count(block[:end], []byte("\n"))
		_, _ = s.lines.Discard(end) // it is buffered
	}
	return lines
}

func (s *searcher) emit(found wire.Found) error {
	s.matches, s.foundBytes = s.matches+1, s.foundBytes+found.Size()
	if s.matches > wire.MaxMatches || s.foundBytes > wire.MaxFoundBytes {
		return errLimit
	}
	return s.Emit(found)
}

// nextLine reads a line of any length. It returns its text only if that may be shown.
func (s *searcher) nextLine() (text string, isMatch bool, _ error) {
	state := lineStart
	var earlier []byte // the end of the previous part
	for first := true; ; first = false {
		part, ended, err := s.nextPart()
		if err != nil && (first || !errors.Is(err, io.EOF)) {
			return "", false, err
		}
		if first && s.ContextLines > 0 {
			text = excerpt(part, 0)
		}
		if !isMatch {
			var at int
			if ended {
				state, at = s.finish(state, part)
			} else {
				state, at = s.run(state, part)
			}
			if isMatch = state == matched; isMatch {
				text = excerpt(append(earlier, part...), len(earlier)+at)
			}
		}
		if state == stopped {
			return "", false, errLimit
		}
		if ended {
			return text, isMatch, nil
		}
		earlier = append(earlier[:0], part[len(part)-wire.MaxLineBytes-1:]...)
	}
}

// nextPart returns the rest of a line, or as much as the buffer holds in whole characters.
func (s *searcher) nextPart() (part []byte, ended bool, err error) {
	part, _ = s.lines.Peek(s.lines.Buffered())
	end := bytes.IndexByte(part, '\n')
	if end < 0 {
		part, err = s.lines.Peek(s.lines.Size())
		end = bytes.IndexByte(part, '\n')
	}
	switch {
	case end >= 0:
		part, ended, err = part[:end+1], true, nil
	case err == nil:
		part = bytes.TrimSuffix(runecut.TrimEnd(part), []byte("\r"))
	case errors.Is(err, io.EOF):
		if ended = true; len(part) > 0 {
			err = nil
		}
	}
	s.unsure -= len(part)
	_, _ = s.lines.Discard(len(part)) // it is buffered
	return part, ended, err
}

// excerpt returns a line without its end. Of a long one it keeps the stretch around the offset at.
func excerpt(line []byte, at int) string {
	if rest, ended := bytes.CutSuffix(line, []byte("\n")); ended {
		line = bytes.TrimSuffix(rest, []byte("\r"))
	}
	from := max(0, min(at-wire.MaxLineBytes/2, len(line)-wire.MaxLineBytes))
	to := min(len(line), from+wire.MaxLineBytes)
	kept, opening, closing := line[from:to], "", ""
	if from > 0 {
		kept, opening = runecut.TrimStart(kept), cutMark
	}
	if to < len(line) {
		kept, closing = runecut.TrimEnd(kept), cutMark
	}
	return opening + asUTF8(string(kept)) + closing
}

func asUTF8(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }
