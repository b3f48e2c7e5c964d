package picture

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"

	"golang.org/x/image/bmp"
	"golang.org/x/image/webp"
	"golang.org/x/sync/semaphore"
)

const (
	pngType  = "image/png"
	jpegType = "image/jpeg"

	// MaxDecodingBytes bounds the memory of all pictures that are being decoded. A sandbox writes the files, and a
	// few bytes can claim any size.
	MaxDecodingBytes = 256 << 20
	// copyBytes covers the scaled copy and its encoding.
	copyBytes = 3 * 4 * MaxEdge * MaxEdge
	// maxSide keeps the decoders' buffers for single rows small.
	maxSide = 1 << 16
	// maxPixels bounds the time to scale a picture.
	maxPixels = 64_000_000
)

var decodingBytes = semaphore.NewWeighted(MaxDecodingBytes)

type format struct {
	header func(io.Reader) (image.Config, error)
	decode func(io.Reader) (image.Image, error)
	// pixelBytes is the most that decode allocates for a pixel.
	pixelBytes func(file []byte, header image.Config) int64
	// tableBytes is the most that it allocates for tables, however small the picture is.
	tableBytes int64
}

var formats = map[string]format{
	pngType:      {pngHeader, png.Decode, pngPixelBytes, 0},
	jpegType:     {jpeg.DecodeConfig, jpeg.Decode, jpegPixelBytes, 0},
	"image/gif":  {gif.DecodeConfig, gif.Decode, always(2), 0},
	"image/bmp":  {bmp.DecodeConfig, bmp.Decode, always(4), 0},
	"image/webp": {webp.DecodeConfig, webp.Decode, always(10), 128 << 20},
}

func always(size int64) func([]byte, image.Config) int64 {
	return func([]byte, image.Config) int64 { return size }
}

// pngHeader insists that the header is the first chunk, as other decoders do and Go's does not.
func pngHeader(file io.Reader) (image.Config, error) {
	start := bufio.NewReader(file)
	if first, _ := start.Peek(16); !bytes.HasSuffix(first, []byte("IHDR")) {
		return image.Config{}, png.FormatError("it does not start with its header")
	}
	return png.DecodeConfig(start)
}

func pngPixelBytes(file []byte, _ image.Config) int64 {
	const depthAt, interlaceAt = 24, 28 // in the header, which has been read
	size := int64(4)
	if file[depthAt] == 16 {
		size *= 2
	}
	if file[interlaceAt] != 0 {
		size *= 2
	}
	return size
}

func jpegPixelBytes(file []byte, header image.Config) int64 {
	channels, converted := int64(3), int64(0)
	if header.ColorModel == color.CMYKModel || header.ColorModel == color.RGBAModel {
		channels, converted = 4, 4
	}
	if isSequential(file) {
		return channels + converted
	}
	return 5*channels + converted // a progressive file's coefficients are all kept, at four bytes each
}

// decode waits for memory, which the caller releases when it has done with the image.
func decode(ctx context.Context, as format, file []byte) (_ image.Image, release func(), err error) {
	header, err := as.header(bytes.NewReader(file))
	if err != nil {
		return nil, nil, fmt.Errorf("it cannot be decoded: %w", err)
	}
	pixels := int64(header.Width) * int64(header.Height)
	needed := copyBytes + as.tableBytes + pixels*as.pixelBytes(file, header)
	if max(header.Width, header.Height) > maxSide || pixels > maxPixels || needed > MaxDecodingBytes {
		return nil, nil, fmt.Errorf("%w (%d by %d)", ErrTooLarge, header.Width, header.Height)
	}
	if err := decodingBytes.Acquire(ctx, needed); err != nil {
		return nil, nil, err
	}
	release = func() { decodingBytes.Release(needed) }
	decoded, err := decodeWhole(ctx, as, file)
	if err != nil {
		release()
		return nil, nil, err
	}
	return decoded, release, nil
}

func decodeWhole(ctx context.Context, as format, file []byte) (decoded image.Image, err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("it cannot be decoded: %v", fault)
		}
	}()
	decoded, err = as.decode(interruptible{ctx.Err, bytes.NewReader(file)})
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case err != nil:
		return nil, fmt.Errorf("it cannot be decoded: %w", err)
	case decoded.Bounds().Empty():
		return nil, errors.New("it has no pixels")
	}
	return decoded, nil
}

// interruptible stops a decoder at its next read. Reads are short, because a few bytes of a progressive JPEG can
// cause a pass over the whole picture.
type interruptible struct {
	stopped func() error
	file    io.Reader
}

func (r interruptible) Read(p []byte) (int, error) {
	if err := r.stopped(); err != nil {
		return 0, err
	}
	return r.file.Read(p[:min(len(p), 512)])
}
