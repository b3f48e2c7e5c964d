package edit

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

const (
	// maxInMemory is the most that is rewritten by a single write, which other programs hardly ever see half done.
	maxInMemory = 512 << 10
	chunkSize   = 128 << 10
)

// File is the part of an os.File that an edit needs.
type File interface {
	io.ReaderAt
	io.WriterAt
	Truncate(size int64) error
}

// Apply changes the file, from the first match on. If the disk has no room, the content stays as it was.
func (p *Plan) Apply(file File) error {
	from := int64(p.changes[0].start)
	var err error
	if p.PeakSize()-from <= maxInMemory {
		err = p.applyAtOnce(file, from)
	} else {
		err = p.applyInChunks(file, from)
	}
	if err != nil || p.size+p.growth == p.PeakSize() {
		return err
	}
	return file.Truncate(p.size + p.growth)
}

func (p *Plan) applyAtOnce(file File, from int64) error {
	before := make([]byte, p.size-from)
	if _, err := file.ReadAt(before, from); err != nil {
		return err
	}
	after := bytes.NewBuffer(make([]byte, 0, p.size+p.growth-from))
	if err := p.copyChanged(after, bytes.NewReader(before)); err != nil {
		return err
	}
	_, err := file.WriteAt(after.Bytes(), from)
	if err != nil {
		// Whatever stopped the write stops this one no earlier, so all that was overwritten is put back.
		_, _ = file.WriteAt(before, from)
		_ = file.Truncate(p.size)
	}
	return err
}

func (p *Plan) applyInChunks(file File, from int64) error {
	// Nothing is changed until every block has been written once, with what it holds already.
	err := shift(file, from, p.size, 0)
	zeros := make([]byte, min(p.peak, chunkSize))
	for at := p.size; at < p.PeakSize() && err == nil; at += chunkSize {
		_, err = file.WriteAt(zeros[:min(chunkSize, p.PeakSize()-at)], at)
	}
	if err != nil {
		return errors.Join(err, file.Truncate(p.size))
	}
	// With this head start, the writing never overtakes the reading.
	if p.peak > 0 {
		if err := shift(file, from, p.size, p.peak); err != nil {
			return err
		}
	}
	return p.copyChanged(io.NewOffsetWriter(file, from), io.NewSectionReader(file, from+p.peak, p.size-from))
}

// shift moves the bytes between from and to toward the file's end.
func shift(file File, from, to, by int64) error {
	for buffer := make([]byte, chunkSize); to > from; to -= chunkSize {
		start := max(from, to-chunkSize)
		if _, err := file.ReadAt(buffer[:to-start], start); err != nil {
			return err
		}
		if _, err := file.WriteAt(buffer[:to-start], start+by); err != nil {
			return err
		}
	}
	return nil
}

// copyChanged copies the file's content from the first match on, with the changes made.
func (p *Plan) copyChanged(to io.Writer, from io.Reader) error {
	size := int(min(p.PeakSize(), chunkSize))
	in, out := bufio.NewReaderSize(from, size), bufio.NewWriterSize(struct{ io.Writer }{to}, size)
	at := p.changes[0].start
	for _, c := range p.changes {
		if _, err := io.CopyN(out, in, int64(c.start-at)); err != nil {
			return err
		}
		if _, err := in.Discard(int(c.end - c.start)); err != nil {
			return err
		}
		p.render(c, func(part []byte) { _, _ = out.Write(part) }) // Flush reports a failure
		at = c.end
	}
	if _, err := io.CopyN(out, in, p.size-int64(at)); err != nil {
		return err
	}
	return out.Flush()
}
