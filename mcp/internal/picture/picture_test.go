package picture

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"image"
	"image/color"
	"image/draw"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/image/bmp"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

var writers = map[string]func(io.Writer, image.Image) error{
	pngType:     png.Encode,
	jpegType:    func(w io.Writer, m image.Image) error { return jpeg.Encode(w, m, nil) },
	"image/gif": func(w io.Writer, m image.Image) error { return gif.Encode(w, m, nil) },
	"image/bmp": bmp.Encode,
}

func fileOf(t *testing.T, mimeType string, source image.Image) []byte {
	t.Helper()
	var file bytes.Buffer
	expect.NoError(t, writers[mimeType](&file, source))
	return file.Bytes()
}

// marked is white, with its top left quarter black.
func marked(width, height int) image.Image {
	canvas := image.NewGray(image.Rect(0, 0, width, height))
	draw.Draw(canvas, canvas.Rect, image.White, image.Point{}, draw.Src)
	draw.Draw(canvas, image.Rect(0, 0, width/2, height/2), image.Black, image.Point{}, draw.Src)
	return canvas
}

// darkCorners decodes a picture as an API would, and names its dark corners.
func darkCorners(t *testing.T, fitted Picture) (names string) {
	t.Helper()
	shown, format, err := image.Decode(bytes.NewReader(fitted.Data))
	expect.NoError(t, err)
	expect.Equal(t, "type and size", fmt.Sprint("image/"+format, shown.Bounds().Size()), fmt.Sprint(fitted.MIMEType, fitted.Size))
	right, bottom := fitted.Size.X-1, fitted.Size.Y-1
	for i, corner := range []image.Point{{0, 0}, {right, 0}, {0, bottom}, {right, bottom}} {
		if red, _, _, _ := shown.At(corner.X, corner.Y).RGBA(); red < 0x8000 {
			names += []string{"top left", "top right", "bottom left", "bottom right"}[i]
		}
	}
	return names
}

func TestWhatEveryAPITakesPassesUnchangedAndTheRestBecomesPNG(t *testing.T) {
	for mimeType := range writers {
		file := fileOf(t, mimeType, marked(40, 30))
		fitted := expect.Value(Fit(t.Context(), mimeType, file))(t)
		accepted := mimeType == pngType || mimeType == jpegType
		expect.Equal(t, mimeType+" is unchanged", bytes.Equal(fitted.Data, file), accepted)
		expect.Equal(t, mimeType+" is usable", accepted || fitted.MIMEType == pngType, true)
		expect.Equal(t, mimeType, darkCorners(t, fitted), "top left")
	}
	onePixel := expect.Value(base64.StdEncoding.DecodeString("UklGRhoAAABXRUJQVlA4TA0AAAAvAAAAEAcQERGIiP4HAA=="))(t)
	expect.Equal(t, "WebP", expect.Value(Fit(t.Context(), "image/webp", onePixel))(t).MIMEType, pngType)
}

func TestALargePictureIsScaled(t *testing.T) {
	for full, want := range map[image.Point]image.Point{{3136, 40}: {1568, 20}, {40, 3136}: {20, 1568}, {9000, 2}: {1568, 1}} {
		fitted := expect.Value(Fit(t.Context(), pngType, fileOf(t, pngType, marked(full.X, full.Y))))(t)
		expect.Equal(t, "sizes", [2]image.Point{fitted.FullSize, fitted.Size}, [2]image.Point{full, want})
		if want.Y > 1 {
			expect.Equal(t, "dark corners", darkCorners(t, fitted), "top left")
		}
	}
}

func TestAHeavyPictureBecomesAJPEGOnWhite(t *testing.T) {
	noise := image.NewNRGBA(image.Rect(0, 0, 520, 520))
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise.Pix)
	draw.Draw(noise, image.Rect(0, 0, 520, 16), image.Transparent, image.Point{}, draw.Src)
	draw.Draw(noise, image.Rect(0, 504, 520, 520), image.NewUniform(color.Black), image.Point{}, draw.Src)
	fitted := expect.Value(Fit(t.Context(), pngType, fileOf(t, pngType, noise)))(t)
	expect.Equal(t, "a JPEG that fits", fitted.MIMEType == jpegType && len(fitted.Data) <= MaxBytes, true)
	expect.Equal(t, "dark corners", darkCorners(t, fitted), "bottom leftbottom right")
}

func withOrientation(file []byte, order binary.AppendByteOrder, mark string, value uint16) []byte {
	tiff := order.AppendUint32(order.AppendUint16([]byte(mark), 42), 8)
	tiff = order.AppendUint16(order.AppendUint16(order.AppendUint16(tiff, 1), 0x0112), 3)
	tiff = append(order.AppendUint16(order.AppendUint32(tiff, 1), value), 0, 0)
	return slices.Concat(file[:2], []byte{0xFF, markerExif, 0, byte(8 + len(tiff))}, []byte("Exif\x00\x00"), tiff, file[2:])
}

// Exif defines each value by the sides at which the first row and the first column are shown.
func TestAPhotoIsTurnedUpright(t *testing.T) {
	file := fileOf(t, jpegType, marked(48, 32))
	corners := []string{"top left", "top right", "bottom right", "bottom left"}
	for value := range uint16(8) {
		for mark, order := range map[string]binary.AppendByteOrder{"II": binary.LittleEndian, "MM": binary.BigEndian} {
			fitted := expect.Value(Fit(t.Context(), jpegType, withOrientation(file, order, mark, value+1)))(t)
			expect.Equal(t, fmt.Sprint("the first pixel under ", value+1), darkCorners(t, fitted), corners[value%4])
			expect.Equal(t, "it is on its side", fitted.Size == image.Pt(32, 48), value >= 4)
		}
	}
}

func TestAPictureThatClaimsTooMuchIsNotDecoded(t *testing.T) {
	file := fileOf(t, pngType, marked(4, 4))
	binary.BigEndian.PutUint32(file[16:], 30_000)
	binary.BigEndian.PutUint32(file[20:], 30_000)
	binary.BigEndian.PutUint32(file[29:], crc32.ChecksumIEEE(file[12:29]))
	expect.Equal(t, "a PNG", errors.Is(expect.ErrOf(Fit(t.Context(), pngType, file)), ErrTooLarge), true)

	// 25 million pixels would fit if the file were not progressive.
	file = fileOf(t, jpegType, marked(4, 4))
	frame := bytes.Index(file, []byte{0xFF, markerBaseline})
	copy(file[frame+5:], []byte{5000 >> 8, 5000 & 0xFF, 5000 >> 8, 5000 & 0xFF})
	expect.Equal(t, "a baseline JPEG", isSequential(file), true)
	file[frame+1] = markerProgressive
	expect.Equal(t, "a progressive JPEG", errors.Is(expect.ErrOf(Fit(t.Context(), jpegType, file)), ErrTooLarge), true)
}

func TestDamagedFilesGiveAnErrorOrASoundPictureAndHoldNoMemory(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, mimeType := range []string{pngType, jpegType, "image/gif", "image/bmp"} {
		whole := fileOf(t, mimeType, marked(16, 16))
		if mimeType == jpegType {
			whole = withOrientation(whole, binary.BigEndian, "MM", 6)
		}
		if _, err := Fit(t.Context(), mimeType, whole[:len(whole)/2]); err == nil {
			t.Errorf("half of a file of type %s passed", mimeType)
		}
		for range 100 {
			file := bytes.Clone(whole)
			file[random.IntN(min(40, len(file)))] ^= 1 << random.IntN(8)
			if fitted, err := Fit(t.Context(), mimeType, file); err == nil {
				darkCorners(t, fitted)
			}
		}
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	expect.Equal(t, "after its time", expect.ErrOf(Fit(ended, pngType, fileOf(t, pngType, marked(4, 4)))), context.Canceled)
	expect.Equal(t, "all memory is free", decodingBytes.TryAcquire(MaxDecodingBytes), true)
	decodingBytes.Release(MaxDecodingBytes)
}

// Go's decoder skips such a chunk, and others reject the file.
func TestAPNGMustStartWithItsHeader(t *testing.T) {
	file, chunk := fileOf(t, pngType, marked(4, 4)), append([]byte("\x00\x00\x00\x10teSt"), make([]byte, 16)...)
	chunk = binary.BigEndian.AppendUint32(chunk, crc32.ChecksumIEEE(chunk[4:]))
	if _, err := Fit(t.Context(), pngType, slices.Concat(file[:8], chunk, file[8:])); err == nil {
		t.Error("it passed")
	}
}
