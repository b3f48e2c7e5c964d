package modelview

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/charset"
	"github.com/cynode-dev/cynode/mcp/internal/picture"
	"github.com/cynode-dev/cynode/specs"
)

const (
	// binaryBytes is the default page of a binary file. Base64 costs a model many tokens and tells it little.
	binaryBytes = 768
	// startBytes is how much of a file's start helps to tell its encoding.
	startBytes = 1024
)

type fileResult struct {
	specs.FileContent
	note
}

// stretch is bytes of a file as the service gave them, which is more than a result can hold.
type stretch struct {
	specs.FileContent
	data   []byte
	offset int64
	// byLines says that lines were asked for. Then maxLines is their number, or 0 for any.
	byLines  bool
	maxLines int
	// line is the number of the line that data starts in, if that is known.
	line int
}

func read(ctx context.Context, service specs.Service, req specs.GetFileRequest) (stretch, error) {
	page, err := service.GetFile(ctx, req)
	data := []byte(page.Content)
	if err == nil && page.Encoding == specs.EncodingBase64 {
		data, err = base64.StdEncoding.DecodeString(page.Content)
	}
	got := stretch{FileContent: page, data: data, offset: req.Offset}
	if req.StartLine > 1 {
		got.offset = cmp.Or(page.NextOffset, page.SizeBytes) - int64(len(data))
	}
	if req.Offset == 0 {
		got.line = max(1, req.StartLine)
	}
	return got, err
}

func getFile(ctx context.Context, service specs.Service, req specs.GetFileRequest) (result, error) {
	asked, limit := req.MaxBytes, limitFor(req.MaxBytes)
	req.MaxBytes = limit / 2 // however little is asked for, its encoding shows only in more
	maxLines := req.MaxLines
	if maxLines > 0 {
		req.MaxLines = req.MaxBytes // which is as many as there can be
	}
	got, err := read(ctx, service, req)
	if err != nil {
		return nil, err
	}
	got.byLines, got.maxLines = req.StartLine > 0 || maxLines > 0, maxLines
	if got.Encoding == specs.EncodingUTF8 {
		return got.asText(charset.UTF8, room(limit, asked), limit), nil
	}
	start := got.data
	if got.offset > 0 {
		first, err := read(ctx, service, specs.GetFileRequest{SandboxID: req.SandboxID, Path: req.Path, MaxBytes: startBytes})
		if err != nil {
			return nil, err
		}
		start = first.data
	}
	if found, isText := charset.Detect(start[:min(len(start), startBytes)], got.data); isText {
		return got.asText(found, room(limit, asked), limit), nil
	}
	why := "It is not text; use " + Name(operations.Exec.Operation) + " to inspect or convert it."
	if got.offset == 0 && picture.Known(got.MIMEType) {
		shown, err := showPicture(ctx, service, specs.PathRequest{SandboxID: req.SandboxID, Path: req.Path}, got)
		refusal, refused := errors.AsType[notShown](err)
		if !refused {
			return shown, err
		}
		why = refusal.Error()
	}
	return largest(min(len(got.data), cmp.Or(asked, binaryBytes)), limit, func(size int) result {
		shown := got.upTo(size, 0, note{why})
		shown.Content = base64.StdEncoding.EncodeToString(got.data[:size])
		return of(shown)
	}), nil
}

func (s stretch) asText(in charset.Charset, most, limit int) result {
	var about note
	switch {
	case in.Guessed:
		about.add("The file is not UTF-8, and its encoding is a guess.")
		fallthrough
	case in.Name != charset.UTF8.Name:
		about.add("It was decoded from %s. %s keeps that; %s would write UTF-8.",
			in.Name, Name(operations.EditFile.Operation), Name(operations.PutFile.Operation))
	case s.Encoding != specs.EncodingUTF8:
		about.add("Bytes that are not UTF-8 are shown as U+FFFD.")
	}
	skipped := in.Skip(s.data, s.offset)
	rest := s.data[skipped:]
	if s.line > 1 && len(rest) == 0 {
		about.add("The file has fewer than %d lines.", s.line)
	}
	if s.line == 0 && s.NextLine > 0 {
		_, lines := in.SkipLines(rest, -1)
		s.line = s.NextLine - lines
	}
	if end, lines := in.SkipLines(rest, s.maxLines); lines > 0 && lines == s.maxLines {
		most = min(most, end)
	}
	return largest(min(most, len(rest)), limit, func(size int) result {
		if end, lines := in.SkipLines(rest[:size], -1); s.byLines && lines > 0 && (size < len(rest) || s.Truncated) {
			size = end
		}
		text, used := textPage(in, rest, size, !s.Truncated)
		nextLine := 0
		if end, lines := in.SkipLines(rest[:used], -1); s.byLines && s.line > 0 && end == used {
			nextLine = s.line + lines
		}
		shown := s.upTo(skipped+used, nextLine, about)
		shown.Content, shown.Encoding = text, in.Name
		return of(shown)
	})
}

// textPage decodes at most size bytes of data, in whole lines where it can. It always takes a character, so that
// reading on gets somewhere.
func textPage(in charset.Charset, data []byte, size int, endsFile bool) (text string, used int) {
	for ; size < len(data); size++ {
		if text, used = in.Decode(in.WholeLines(data[:size]), false); used > 0 {
			return text, used
		}
	}
	if !endsFile {
		data = in.WholeLines(data)
	}
	return in.Decode(data, endsFile)
}

// upTo describes a page that ends after so many of the stretch's bytes. nextLine is the line that starts there, or 0.
func (s stretch) upTo(used, nextLine int, about note) fileResult {
	page := fileResult{s.FileContent, about}
	if page.Truncated = s.Truncated || used < len(s.data); !page.Truncated {
		return page
	}
	if page.NextOffset, page.NextLine = s.offset+int64(used), nextLine; nextLine > 0 {
		page.add("To read on, call %s with start_line %d.", Name(operations.GetFile.Operation), nextLine)
	} else {
		page.add("To read on, call %s with offset %d.", Name(operations.GetFile.Operation), page.NextOffset)
	}
	return page
}
