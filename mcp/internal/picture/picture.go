// Package picture turns an image file into one that every model's API accepts. An API that rejects a picture goes on
// rejecting the whole conversation, so nothing is passed on that has not been decoded here.
package picture

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"image/jpeg"
	"image/png"
	"math"

	"golang.org/x/image/draw"
)

const (
	// MaxEdge is the longest side that is sent, in pixels. It is well inside the strictest limit that an API has.
	MaxEdge = 1568
	// MaxBytes is under 1 MB as base64, which is the most that some clients take as a result.
	MaxBytes = 700_000

	// leastBytes is a size that any picture can be brought down to.
	leastBytes = 10_000

	jpegQuality = 85
	stripRows   = 32
)

// Picture is a PNG or a JPEG.
type Picture struct {
	Data     []byte
	MIMEType string
	// Size is Data's. FullSize is the original's, once it is turned upright.
	Size, FullSize image.Point
}

// ErrTooLarge is for a picture that would take too much memory to decode.
var ErrTooLarge = errors.New("it has too many pixels")

// Known reports whether Fit reads a type of file.
func Known(mimeType string) bool { return formats[mimeType].decode != nil }

// Fit returns the file itself if that will do, and otherwise an upright copy that is small enough. Of an animation
// it gives the first frame. The type must be Known.
func Fit(ctx context.Context, mimeType string, file []byte) (Picture, error) {
	return FitWithin(ctx, mimeType, file, MaxBytes)
}

// FitWithin is Fit with a lower limit than MaxBytes, for pictures that share a result.
func FitWithin(ctx context.Context, mimeType string, file []byte, maxBytes int) (Picture, error) {
	maxBytes = max(maxBytes, leastBytes)
	original, release, err := decode(ctx, formats[mimeType], file)
	if err != nil {
		return Picture{}, err
	}
	defer release()
	turn := upright
	if mimeType == jpegType {
		turn = orientationOf(file)
	}
	full := turn.sizeOf(original.Bounds().Size())
	longest := max(full.X, full.Y)
	accepted := mimeType == pngType || mimeType == jpegType
	if accepted && turn == upright && longest <= MaxEdge && len(file) <= maxBytes {
		return Picture{Data: file, MIMEType: mimeType, Size: full, FullSize: full}, nil
	}
	redrawn := redraw(ctx, original, turn, scaled(full, min(1, MaxEdge/float64(longest))))
	fitted, err := encode(ctx, redrawn, mimeType != jpegType, maxBytes)
	fitted.FullSize = full
	return fitted, cmp.Or(ctx.Err(), err)
}

func scaled(size image.Point, factor float64) image.Point {
	side := func(pixels int) int { return max(1, int(math.Round(float64(pixels)*factor))) }
	return image.Pt(side(size.X), side(size.Y))
}

// redraw puts the picture on white, since JPEG has no transparency, and a plot's black lines would vanish on black.
// It works in strips, and leaves the rest blank once ctx has ended.
func redraw(ctx context.Context, source image.Image, turn orientation, size image.Point) *image.RGBA {
	canvas := image.NewRGBA(image.Rectangle{Max: size})
	draw.Draw(canvas, canvas.Rect, image.White, image.Point{}, draw.Src)
	mapping := turn.mapping(source.Bounds(), size)
	for top := 0; top < size.Y && ctx.Err() == nil; top += stripRows {
		strip := canvas.SubImage(image.Rect(0, top, size.X, top+stripRows)).(*image.RGBA)
		// Scale would be quicker, but it needs 32 bytes for each column of the copy and row of the source.
		draw.BiLinear.Transform(strip, mapping, source, source.Bounds(), draw.Over, nil)
	}
	return canvas
}

// encode tries PNG first for what may be a screenshot or a plot, whose text JPEG would blur.
func encode(ctx context.Context, canvas *image.RGBA, tryPNG bool, maxBytes int) (Picture, error) {
	var file bytes.Buffer
	if tryPNG && png.Encode(&file, canvas) == nil && file.Len() <= maxBytes {
		return Picture{Data: file.Bytes(), MIMEType: pngType, Size: canvas.Rect.Size()}, nil
	}
	for {
		file.Reset()
		if err := jpeg.Encode(&file, canvas, &jpeg.Options{Quality: jpegQuality}); err != nil {
			return Picture{}, fmt.Errorf("write it as JPEG: %w", err)
		}
		if file.Len() <= maxBytes {
			return Picture{Data: file.Bytes(), MIMEType: jpegType, Size: canvas.Rect.Size()}, nil
		}
		canvas = redraw(ctx, canvas, upright, scaled(canvas.Rect.Size(), 0.75))
	}
}
