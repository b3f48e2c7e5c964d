package picture

import (
	"bytes"
	"encoding/binary"
	"image"
	"iter"

	"golang.org/x/image/math/f64"
)

// The markers of JPEG's segments.
const (
	markerBaseline    = 0xC0
	markerExtended    = 0xC1
	markerProgressive = 0xC2
	markerExif        = 0xE1
)

// segments yields the markers and contents of a JPEG's first segments, up to anything irregular.
func segments(file []byte) iter.Seq2[byte, []byte] {
	return func(yield func(byte, []byte) bool) {
		// The markers from 0xD0 to 0xDA have no length, or start the compressed data. 0xFF is padding.
		hasLength := func(marker byte) bool { return marker >= 0xC0 && marker < 0xFF && (marker < 0xD0 || marker > 0xDA) }
		for rest := file[min(2, len(file)):]; len(rest) >= 4 && rest[0] == 0xFF && hasLength(rest[1]); {
			end := 2 + int(binary.BigEndian.Uint16(rest[2:]))
			if end < 4 || end > len(rest) || !yield(rest[1], rest[4:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

// isSequential reports whether a JPEG is known not to be progressive.
func isSequential(file []byte) bool {
	for marker := range segments(file) {
		if marker == markerBaseline || marker == markerExtended || marker == markerProgressive {
			return marker != markerProgressive
		}
	}
	return false
}

// orientation says how to turn stored pixels upright. Cameras store a photo sideways and note that in its Exif
// data, which models do not get.
type orientation struct{ transpose, flipX, flipY bool }

var upright orientation

// exifOrientations is keyed by the value of Exif's tag. The flips come after the transposition.
var exifOrientations = map[uint16]orientation{
	2: {flipX: true},
	3: {flipX: true, flipY: true},
	4: {flipY: true},
	5: {transpose: true},
	6: {transpose: true, flipX: true},
	7: {transpose: true, flipX: true, flipY: true},
	8: {transpose: true, flipY: true},
}

func orientationOf(file []byte) orientation {
	for marker, content := range segments(file) {
		if tiff, ok := bytes.CutPrefix(content, []byte("Exif\x00\x00")); ok && marker == markerExif && len(tiff) >= 8 {
			return exifOrientations[orientationTag(tiff)]
		}
	}
	return upright
}

func orientationTag(tiff []byte) uint16 {
	const tag, entryBytes = 0x0112, 12
	var order binary.ByteOrder = binary.BigEndian
	if tiff[0] == 'I' {
		order = binary.LittleEndian
	}
	directory := tiff[min(order.Uint32(tiff[4:]), uint32(len(tiff)-2)):]
	entries := directory[2:]
	for range min(int(order.Uint16(directory)), len(entries)/entryBytes) {
		if order.Uint16(entries) == tag {
			return order.Uint16(entries[8:])
		}
		entries = entries[entryBytes:]
	}
	return 0
}

func (o orientation) sizeOf(stored image.Point) image.Point {
	if o.transpose {
		return image.Pt(stored.Y, stored.X)
	}
	return stored
}

// mapping takes the stored pixels to an upright picture of the given size.
func (o orientation) mapping(stored image.Rectangle, size image.Point) f64.Aff3 {
	full, corner := o.sizeOf(stored.Size()), o.sizeOf(stored.Min)
	axis := func(from, length, scaledLength int, flip bool) (scale, shift float64) {
		scale = float64(scaledLength) / float64(length)
		if flip {
			return -scale, scale * float64(from+length)
		}
		return scale, -scale * float64(from)
	}
	scaleX, shiftX := axis(corner.X, full.X, size.X, o.flipX)
	scaleY, shiftY := axis(corner.Y, full.Y, size.Y, o.flipY)
	if o.transpose {
		return f64.Aff3{0, scaleX, shiftX, scaleY, 0, shiftY}
	}
	return f64.Aff3{scaleX, 0, shiftX, 0, scaleY, shiftY}
}
