package charset

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func read(file []byte) (name, text string) {
	found, ok := Detect(file, file)
	if !ok {
		return "binary", ""
	}
	text, _ = found.Decode(file[found.Skip(file, 0):], true)
	return found.Name, text
}

func TestTextInLegacyEncodingsIsRecognized(t *testing.T) {
	for _, sample := range []struct{ name, text string }{
		{"iso-8859-1", "café\n"},
		{"iso-8859-1", "ação"},
		{"iso-8859-1", "price;unit\n£5;20 °C\n© 2026\n"},
		{"iso-8859-1", "Größe: 5 m², naïve señor, déjà vu à Zürich\n"},
		{"iso-8859-1", "Hyvää päivää, tämä on lyhyt ääkkösiä sisältävä rivi.\n"},
		{"iso-8859-1", "date,temp °C,area m²\n" + strings.Repeat("2026-01-02,21.5,300\n", 290)},
		{"windows-1252", "It costs €5 – “cheap”, they said.\n"},
		{"windows-1250", "Příliš mnoho řádků se nevejde na jednu stránku, a proto se soubor čte po částech.\n"},
		{"windows-1251", "// Привет, это проверка чтения старого файла\nint main(void) { return the_value; }\n"},
		{"koi8-r", "Привет, это проверка чтения старого файла.\n"},
		{"shift_jis", "# これは古いファイルを読むためのテストです。\nprint(1)\n"},
		{"euc-jp", "これは古いファイルを読むためのテストです。\n"},
		{"gb18030", "名称,数量\n这是一个用来测试的文件,我们可以看到中文。\n"},
		{"big5", "這是一個用來測試的檔案，我們可以看到中文。\n"},
		{"euc-kr", "이것은 오래된 파일을 읽기 위한 시험입니다.\n"},
	} {
		file := expect.Value(expect.Value(htmlindex.Get(sample.name))(t).NewEncoder().Bytes([]byte(sample.text)))(t)
		if name, text := read(file); name != sample.name || text != sample.text {
			t.Errorf("%q in %s was read as %q in %s", sample.text, sample.name, text, name)
		}
	}
}

func TestWideEncodingsAreRecognizedWithAndWithoutAMark(t *testing.T) {
	for _, c := range wide {
		for mark, want := range map[string]string{c.mark: "日本語 😀\r\n", "": "mostly ASCII, né 😀\r\n"} {
			name, text := read([]byte(mark + expect.Value(c.encoding.NewEncoder().String(want))(t)))
			expect.Equal(t, fmt.Sprintf("after the mark %q", mark), name+": "+text, c.Name+": "+want)
		}
	}
}

func TestAStrayByteLeavesUTF8Readable(t *testing.T) {
	name, text := read([]byte("✓ \xff ok \xfe"))
	expect.Equal(t, "a log", name+": "+text, "utf8: ✓ \uFFFD ok \uFFFD")
	found, _ := Detect([]byte("ASCII so far"), []byte("\x9c\x93 the rest of a character"))
	expect.Equal(t, "a page that starts inside a character", found.Name, "utf8")
}

func TestBinaryDataIsNotText(t *testing.T) {
	noise := make([]byte, 200)
	source := rand.NewChaCha8([32]byte{})
	files := [][]byte{make([]byte, 64), {0xFF, 0xFE, 0, 0, 1, 0, 0, 0}, {1, 0, 2, 0, 3, 0, 4, 0, 5, 0}, []byte("\x7fELF\x02\x01\x01\x00\x00\x00")}
	for range 200 {
		_, _ = source.Read(noise)
		files = append(files, slices.Clone(noise))
	}
	for _, file := range files {
		if name, text := read(file); name != "binary" {
			t.Errorf("%x was read as %q in %s", file, text, name)
		}
	}
}
