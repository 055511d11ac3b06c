package block

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
)

// Words are stored as their distance from the smallest, in as many bytes as the
// largest needs: a constant column takes none, and a port two. All the lowest
// bytes come first, then the next, since like bytes compress best together.
//
//	words = base (8 bytes), width, planes

// inMillis is set in the width when distances count milliseconds, as routers' clocks do.
const (
	inMillis       = 0x80
	nanosPerMillis = 1_000_000
)

func appendWords(out []byte, words []uint64, absent []bool, isTime bool) []byte {
	low, high := extremes(words, absent)
	base, span := uint64(low), uint64(high-low)
	if absent != nil {
		// What stands in an absent row must not be stored: it may be what a policy removed.
		words = slices.Clone(words)
		for i, gone := range absent {
			if gone {
				words[i] = base
			}
		}
	}
	out = binary.BigEndian.AppendUint64(out, base)
	var unit byte
	if isTime && span > 0 && !slices.ContainsFunc(words, func(w uint64) bool { return (w-base)%nanosPerMillis != 0 }) {
		millis := make([]uint64, len(words))
		for i, w := range words {
			millis[i] = (w - base) / nanosPerMillis
		}
		words, base, span, unit = millis, 0, span/nanosPerMillis, inMillis
	}
	width := (bits.Len64(span) + 7) / 8
	out = slices.Grow(append(out, byte(width)|unit), width*len(words))
	for p := range uint(width) {
		plane := out[len(out):][:len(words)]
		shift := 8 * p & 63
		for i, w := range words {
			plane[i] = byte((w - base) >> shift)
		}
		out = out[:len(out)+len(words)]
	}
	return out
}

// extremes returns the least and the greatest word that is present, as signed numbers.
func extremes(words []uint64, absent []bool) (low, high int64) {
	low, high = math.MaxInt64, math.MinInt64
	for i, w := range words {
		if absent == nil || !absent[i] {
			low, high = min(low, int64(w)), max(high, int64(w))
		}
	}
	return low, high
}

func (r *reader) words(n int) []uint64 {
	base, head := r.uint64(), r.byte()
	width, unit := int(head&^inMillis), uint64(1)
	if head&inMillis != 0 {
		unit = nanosPerMillis
	}
	if width > 8 {
		r.fail("words wider than 8 bytes")
	}
	planes := r.take(width * n)
	if r.err != nil {
		return nil
	}
	words := make([]uint64, n)
	for p := range width {
		shift := uint(8*p) & 63
		for i, b := range planes[p*n:][:len(words)] {
			words[i] |= uint64(b) << shift
		}
	}
	for i, w := range words {
		words[i] = base + w*unit
	}
	return words
}
