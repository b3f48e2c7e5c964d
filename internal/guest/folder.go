package guest

import (
	"archive/tar"
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// Unpack writes a tar archive's entries below the folder dir.
func (c *Client) Unpack(ctx context.Context, dir string, archive io.Reader) (specs.Written, error) {
	return c.upload(ctx, wire.Request{Op: wire.OpUnpack, Path: dir}, func(x *exchange) error { return x.sendEntries(tar.NewReader(archive)) })
}

func (x *exchange) sendEntries(archive *tar.Reader) error {
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return x.Send(wire.Entry{Last: true})
		}
		if err != nil {
			return wire.SourceError{Err: err}
		}
		if header.Typeflag == tar.TypeXGlobalHeader {
			continue
		}
		entry, err := entryOf(header)
		if err != nil {
			return wire.SourceError{Err: err}
		}
		if err := x.QueueMessage(entry); err != nil {
			return err
		}
		if entry.Type == specs.TypeFile {
			if err := x.SendBody(archive); err != nil {
				return err
			}
		}
	}
}

func entryOf(header *tar.Header) (wire.Entry, error) {
	if !filepath.IsLocal(header.Name) || len(header.Name) > MaxPath || len(header.Linkname) > MaxPath {
		return wire.Entry{}, fmt.Errorf("entry %.200q lies outside the folder or is too long", header.Name)
	}
	entry := wire.Entry{
		Path: []byte(path.Clean(header.Name)), Link: []byte(header.Linkname),
		Mode: uint32(header.Mode & 0o777), Modified: header.ModTime.UnixNano(),
	}
	switch header.Typeflag {
	case tar.TypeReg, tar.TypeGNUSparse:
		entry.Type, entry.Size = specs.TypeFile, header.Size
	case tar.TypeDir:
		entry.Type = specs.TypeDirectory
	case tar.TypeSymlink:
		entry.Type = specs.TypeSymlink
	case tar.TypeLink:
		entry.Type = wire.TypeHardLink
	default:
		return entry, fmt.Errorf("entry %.200q is a pipe or a device", header.Name)
	}
	return entry, nil
}

// Pack returns the folder dir as a tar archive. The guest is not trusted, so the archive is built here from
// checked entries, and unpacking it cannot write outside the target folder.
func (c *Client) Pack(ctx context.Context, dir string) (io.ReadCloser, error) {
	x, err := c.begin(ctx, wire.Request{Op: wire.OpPack, Path: dir}, 0)
	if err != nil {
		return nil, err
	}
	var first wire.Entry
	if err := x.answer(x.Flush(), &first); err != nil {
		x.end()
		return nil, x.explain(err)
	}
	archive, sink := io.Pipe()
	go func() {
		defer x.end()
		buffered := bufio.NewWriterSize(sink, 128<<10)
		err := x.writeArchive(tar.NewWriter(buffered), first)
		if err == nil {
			err = buffered.Flush()
		}
		sink.CloseWithError(x.explain(err))
	}()
	return archive, nil
}

func (x *exchange) writeArchive(archive *tar.Writer, entry wire.Entry) error {
	var order walkOrder
	for !entry.Last {
		if err := errors.Join(checkEntry(entry), order.admit(string(entry.Path), entry.Type == specs.TypeDirectory)); err != nil {
			return err
		}
		header := &tar.Header{
			Name:    string(entry.Path),
			Mode:    int64(entry.Mode & 0o777),
			ModTime: time.Unix(0, entry.Modified),
		}
		switch entry.Type {
		case specs.TypeDirectory:
			header.Typeflag, header.Name = tar.TypeDir, header.Name+"/"
		case specs.TypeSymlink:
			header.Typeflag, header.Linkname = tar.TypeSymlink, string(entry.Link)
		default:
			header.Typeflag, header.Size = tar.TypeReg, entry.Size
		}
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		if entry.Type == specs.TypeFile {
			if n, err := io.Copy(archive, x.Body()); err != nil {
				return err
			} else if n < entry.Size {
				return specs.Errorf(specs.CodeBusy, "%s shrank while it was read", entry.Path)
			}
		}
		entry = wire.Entry{}
		if err := x.Receive(&entry); err != nil {
			return err
		}
	}
	return archive.Close()
}

// walkOrder checks that entries arrive in the order of a sorted depth-first walk. Then no name appears twice,
// and every entry lies below a folder already seen, so none can be written through a symlink.
type walkOrder struct {
	last      []string
	lastIsDir bool
}

func (w *walkOrder) admit(name string, isDir bool) error {
	parts := strings.Split(name, "/")
	parent := parts[:len(parts)-1]
	folders := w.last
	if !w.lastIsDir && len(folders) > 0 {
		folders = folders[:len(folders)-1]
	}
	if !filepath.IsLocal(name) || name == "." || path.Clean(name) != name || strings.ContainsRune(name, 0) ||
		len(parent) > len(folders) || !slices.Equal(parent, folders[:len(parent)]) || slices.Compare(parts, w.last) <= 0 {
		return fmt.Errorf("%w: entry %.200q is out of place", wire.ErrProtocol, name)
	}
	w.last, w.lastIsDir = parts, isDir
	return nil
}
