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

// scratch returns n words, which the next call overwrites.
func (e *encoder) scratch(n int) []uint64 {
	e.words = slices.Grow(e.words[:0], n)[:n]
	return e.words
}

// appendWords may be given e.scratch as the words.
func (e *encoder) appendWords(out []byte, words []uint64, absent []bool, isTime bool) []byte {
	low, high := extremes(words, absent)
	base, span := uint64(low), uint64(high-low)
	out = binary.BigEndian.AppendUint64(out, base)
	if span == 0 {
		return append(out, 0)
	}
	distances := e.scratch(len(words))
	for i, w := range words {
		distances[i] = w - base
	}
	for i, gone := range absent {
		if gone {
			distances[i] = 0 // what stands here may be what a policy removed
		}
	}
	var unit byte
	if isTime && !slices.ContainsFunc(distances, func(d uint64) bool { return d%nanosPerMillis != 0 }) {
		for i := range distances {
			distances[i] /= nanosPerMillis
		}
		span, unit = span/nanosPerMillis, inMillis
	}
	width := (bits.Len64(span) + 7) / 8
	out = slices.Grow(append(out, byte(width)|unit), width*len(words))
	for p := range uint(width) {
		plane := out[len(out):][:len(distances)]
		shift := 8 * p & 63
		for i, d := range distances {
			plane[i] = byte(d >> shift)
		}
		out = out[:len(out)+len(distances)]
	}
	return out
}

// extremes returns the least and the greatest word that is present, as signed numbers.
func extremes(words []uint64, absent []bool) (low, high int64) {
	// Many columns are constant, and comparing memory is far quicker than this loop.
	if n := len(words); n > 0 && sameMemory(words[1:], words[:n-1]) {
		return int64(words[0]), int64(words[0])
	}
	low, high = math.MaxInt64, math.MinInt64
	for i, w := range words {
		if absent == nil || !absent[i] {
			low, high = min(low, int64(w)), max(high, int64(w))
		}
	}
	return low, high
}

// sameMemory is slices.Equal in runs of an array's length, which the compiler
// turns into vector instructions.
func sameMemory(a, b []uint64) bool {
	const run = 128
	for ; len(a) >= run; a, b = a[run:], b[run:] {
		if *(*[run]uint64)(a) != *(*[run]uint64)(b) {
			return false
		}
	}
	return slices.Equal(a, b)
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
