package sandboxes

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"io"
	"unicode/utf8"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/charset"
	"github.com/cynode-dev/cynode/internal/guest"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/runecut"
	"github.com/cynode-dev/cynode/specs"
)

func (m *Manager) GetFile(ctx context.Context, req specs.GetFileRequest) (specs.FileContent, error) {
	return withGuest(ctx, m, req.SandboxID, func(client *guest.Client) (specs.FileContent, error) {
		limit := cmp.Or(req.MaxBytes, operations.DefaultPageBytes)
		// The extra byte tells whether more follows.
		read := wire.Request{Path: req.Path, Offset: req.Offset, Limit: limit + 1}
		byLines, newline := req.StartLine > 0 || req.MaxLines > 0, charset.UTF8.Newline()
		stat, data, err := readPage(ctx, client, read, req, newline)
		if byLines && err == nil {
			if newline = charset.NewlineOf(stat.Start); len(newline) > 1 {
				stat, data, err = readPage(ctx, client, read, req, newline)
			}
		}
		if err != nil {
			return specs.FileContent{}, err
		}
		page := specs.FileContent{SizeBytes: stat.Size, MIMEType: mimeType(stat), Encoding: specs.EncodingUTF8}
		available := len(data)
		if available > 0 { // files in /proc give no size
			page.SizeBytes = max(page.SizeBytes, stat.Offset+int64(available))
		}
		data = data[:min(available, limit)]
		if byLines {
			end, lines := runecut.SkipLines(data, newline, cmp.Or(req.MaxLines, -1))
			if lines > 0 && end < available && (lines == req.MaxLines || available > limit) {
				data, page.NextLine = data[:end], stat.Line+lines
			}
		}
		page.Truncated = len(data) < available
		if text, ok := asText(data, page.Truncated && page.NextLine == 0); ok && bytes.IndexByte(stat.Start, 0) < 0 {
			data, page.Content = text, string(text)
		} else {
			page.Encoding, page.Content = specs.EncodingBase64, base64.StdEncoding.EncodeToString(data)
		}
		if page.Truncated {
			page.NextOffset = stat.Offset + int64(len(data))
		}
		return page, nil
	})
}

// readPage returns the page that req starts, with its place in the Stat. The guest counts lines only where it must,
// since an older one cannot.
func readPage(
	ctx context.Context, client *guest.Client, read wire.Request, req specs.GetFileRequest, newline []byte,
) (wire.Stat, []byte, error) {
	seeks := req.StartLine > 1 || (req.MaxLines > 0 && req.Offset > 0)
	if seeks {
		read.Seek = wire.LineSeek{Line: req.StartLine, Newline: newline}
	}
	stat, content, err := client.Open(ctx, read)
	if err != nil {
		return stat, nil, err
	}
	defer content.Close()
	if !seeks {
		stat.Offset, stat.Line = req.Offset, 1
	}
	data, err := io.ReadAll(content)
	return stat, data, err
}

// asText reports whether data is text. If it was cut, it may lose the start of a character.
func asText(data []byte, cut bool) ([]byte, bool) {
	for dropped := 0; cut && dropped < utf8.UTFMax-1 && len(data) > 1 && !utf8.Valid(data); dropped++ {
		data = data[:len(data)-1]
	}
	return data, utf8.Valid(data) && bytes.IndexByte(data, 0) < 0
}
