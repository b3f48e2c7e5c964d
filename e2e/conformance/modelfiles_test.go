package conformance

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/png"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// readPages reads a file as a model would, by following next_offset.
func readPages(t *testing.T, x target, req specs.GetFileRequest) (pages []string, encoding string) {
	t.Helper()
	for req.SandboxID = x.shared.SandboxID; ; {
		page, note := asModel[specs.FileContent](t, x, "sandbox_get_file", req)
		if pages = append(pages, page.Content); !page.Truncated {
			return pages, page.Encoding
		}
		expect.Contains(t, note, fmt.Sprint("offset ", page.NextOffset))
		if page.NextOffset <= req.Offset {
			t.Fatalf("the page at %d leads to %d", req.Offset, page.NextOffset)
		}
		req.Offset = page.NextOffset
	}
}

var modelFileCases = []testCase{
	{"a model reads text of any encoding by pages", func(t *testing.T, x target) {
		for _, file := range []struct{ encoding, mark, text string }{
			{"utf8", "", strings.Repeat("<\x01\"\\\u2028😀", 600)},
			{"utf8", "", strings.Repeat("a line\n", 4000)},
			{"utf8", "", ""},
			{"iso-8859-1", "", strings.Repeat("déjà vu\n", 3000)},
			{"utf-16le", "\xFF\xFE", strings.Repeat("日本語😀", 3000)},
			{"utf-16be", "", strings.Repeat("né\r\n", 5000)},
			{"shift_jis", "", strings.Repeat("これは古いファイルです。\n", 900)},
		} {
			content := expect.Value(expect.Value(htmlindex.Get(file.encoding))(t).NewEncoder().String(file.text))(t)
			expect.Value(put(t, x.shared, "text", []byte(file.mark+content)))(t)
			pages, encoding := readPages(t, x, specs.GetFileRequest{Path: "text"})
			expect.Equal(t, "encoding", encoding, file.encoding)
			expect.Equal(t, file.encoding+" adds up", strings.Join(pages, "") == file.text, true)
			expect.Equal(t, "a page ends with its line", strings.HasSuffix(pages[0], "\n"), strings.HasSuffix(file.text, "\n"))
		}
		expect.Value(put(t, x.shared, "text", []byte("é😀!")))(t)
		pages, _ := readPages(t, x, specs.GetFileRequest{Path: "text", MaxBytes: 1})
		expect.Equal(t, "pages smaller than a character", strings.Join(pages, "|"), "é|😀|!")
	}},
	{"a model gets a picture once, and little of other binary data", func(t *testing.T, x target) {
		noise := image.NewGray(image.Rect(0, 0, 200, 200))
		_, _ = rand.NewChaCha8([32]byte{}).Read(noise.Pix)
		var file bytes.Buffer
		expect.NoError(t, png.Encode(&file, noise))
		req := specs.GetFileRequest{SandboxID: x.shared.SandboxID, Path: "picture"}
		expect.Value(put(t, x.shared, req.Path, file.Bytes()))(t)
		reply, size := x.postTool(t, "sandbox_get_file", req)
		expect.Equal(t, "the image", bytes.Equal(reply.Content[1].(*mcp.ImageContent).Data, file.Bytes()), true)
		expect.Equal(t, "nothing else", reply.StructuredContent == nil && size < file.Len()*4/3+1000, true)

		damaged := file.Bytes()[:2000]
		expect.Value(put(t, x.shared, req.Path, damaged))(t)
		_, note := asModel[specs.FileContent](t, x, "sandbox_get_file", req)
		expect.Contains(t, note, "not shown as a picture", "cannot be decoded")
		pages, encoding := readPages(t, x, req)
		expect.Equal(t, "pages", fmt.Sprint(len(pages), " of ", encoding), "3 of base64")
		expect.Equal(t, "they add up", strings.Join(pages, ""), base64.StdEncoding.EncodeToString(damaged))
	}},
	{"a model reads a long listing by pages", func(t *testing.T, x target) {
		x.shared.Sh(t, "mkdir crowd && cd crowd && touch $(seq 300)")
		type paging struct {
			specs.ListFilesRequest
			Offset int `json:"offset"`
		}
		type listing struct {
			specs.FileList
			NextOffset int `json:"next_offset"`
		}
		var paths []string
		for req, more := (paging{ListFilesRequest: specs.ListFilesRequest{SandboxID: x.shared.SandboxID, Path: "crowd"}}), true; more; {
			page, _ := asModel[listing](t, x, "sandbox_list_files", req)
			for _, entry := range page.Entries {
				paths = append(paths, entry.Path)
			}
			req.Offset, more = page.NextOffset, page.Truncated
		}
		expect.Equal(t, "entries, and different ones", fmt.Sprint(len(paths), len(slices.Compact(paths))), "300 300")
	}},
}
