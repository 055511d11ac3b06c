// Package block turns batches into bytes, for the stores and the wire alike.
//
// A block is a template, which holds every name, and a body, which holds only
// numbers and values. A connection therefore sends each template once.
//
//	template = version, count, {name, kind}, count, {type name}
//	body     = rows, {flags, length, column}    one for each name, in order
//	column   = [absent bitmap], [dictionary], words, [high words], [host bits]
//
// Counts and lengths are unsigned varints. A column may be zstd-compressed and
// is decoded only when asked for. The type column's dictionary is the
// template's list of type names.
//
// A block holds nothing but its rows' values: what a filter or a mask removed
// from a batch may linger in shared dictionaries, and encoding leaves it out.
// Decoding trusts nothing.
package block

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/compress/zstd"

	"example.org/disco/core/event"
	"example.org/disco/core/vocab"
)

const version = 1

// MaxBytes bounds a block's columns once decompressed.
const MaxBytes = 16 << 20

// Column flags.
const (
	hasAbsent = 1 << iota
	hasHigh
	hasHost
	compressed
)

// ErrMalformed is wrapped by every error about a block's content.
var ErrMalformed = errors.New("malformed block")

// Block is an encoded batch.
type Block struct {
	Template, Body []byte
}

// Size returns the encoded size in bytes.
func (b Block) Size() int { return len(b.Template) + len(b.Body) }

// Append appends the block as one piece, which Parse takes apart again.
func (b Block) Append(out []byte) []byte {
	return append(appendBytes(out, b.Template), b.Body...)
}

// Parse splits what Append wrote. The block shares data's memory.
func Parse(data []byte) (Block, error) {
	r := reader{data: data}
	template := r.bytes()
	return Block{Template: template, Body: r.data}, r.err
}

// These constructors fail only on options that are out of range.
var (
	compressor, _   = zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false), zstd.WithWindowSize(1<<17), zstd.WithAllLitEntropyCompression(true))
	decompressor, _ = zstd.NewReader(nil, zstd.WithDecoderMaxMemory(MaxBytes), zstd.WithDecoderConcurrency(0))
)

// Pack encodes without compression: cheap enough for every live event.
func Pack(b *event.Batch) Block { return encode(b, false) }

// Compress encodes for the disk or the wire.
func Compress(b *event.Batch) Block { return encode(b, true) }

func encode(b *event.Batch, compress bool) Block {
	var (
		fields, payload, squeezed []byte
		types                     []event.Value
		count                     uint64
	)
	body := binary.AppendUvarint(make([]byte, 0, 2*b.Len()*len(b.Columns())), uint64(b.Len()))
	for _, c := range b.Columns() {
		if c = tidy(c); c == nil {
			continue
		}
		count++
		fields = append(appendBytes(fields, c.Name), byte(c.Kind))
		if holdsTypes(c.Name, c.Kind) {
			types = c.Dict
		}
		var flags byte
		payload, flags = appendColumn(payload[:0], c)
		stored := payload
		if compress && len(payload) > 64 {
			if squeezed = compressor.EncodeAll(payload, squeezed[:0]); len(squeezed) < len(payload) {
				stored, flags = squeezed, flags|compressed
			}
		}
		body = appendBytes(append(body, flags), stored)
	}
	template := append(binary.AppendUvarint([]byte{version}, count), fields...)
	template = binary.AppendUvarint(template, uint64(len(types)))
	for _, t := range types {
		template = appendBytes(template, t.Text())
	}
	return Block{Template: template, Body: slices.Clone(body)} // stores keep it, so shed the spare capacity
}

func holdsTypes(name string, kind event.Kind) bool {
	return name == event.AttrType && kind == event.Text
}

// Decode returns the batch with the columns that want accepts; nil means all.
func (b Block) Decode(want func(name string) bool) (*event.Batch, error) {
	columns, types, err := parseTemplate(b.Template)
	if err != nil {
		return nil, err
	}
	r := reader{data: b.Body}
	rows, budget := r.count(event.MaxRows), MaxBytes
	var scratch []byte
	for i, c := range columns {
		flags, payload := r.byte(), r.bytes()
		if r.err != nil || want != nil && !want(c.Name) {
			columns[i] = nil
			continue
		}
		if flags&compressed != 0 {
			if scratch, err = decompressor.DecodeAll(payload, scratch[:0]); err != nil {
				return nil, fmt.Errorf("%w: %s: %w", ErrMalformed, c.Name, err)
			}
			payload = scratch
		}
		if budget -= len(payload); budget < 0 {
			return nil, fmt.Errorf("%w: over %d bytes once decompressed", ErrMalformed, MaxBytes)
		}
		if holdsTypes(c.Name, c.Kind) {
			c.Dict = types
		}
		if err := readColumn(c, payload, flags, rows); err != nil {
			return nil, fmt.Errorf("%s: %w", c.Name, err)
		}
	}
	if err := r.end(); err != nil {
		return nil, err
	}
	return event.NewBatch(rows, columns...), nil
}

// parseTemplate returns an empty column for each attribute, and the type names.
func parseTemplate(template []byte) (columns []*event.Column, types []event.Value, err error) {
	r := reader{data: template}
	if v := r.byte(); r.err == nil && v != version {
		return nil, nil, fmt.Errorf("%w: format %d, and this release reads format %d", ErrMalformed, v, version)
	}
	seen := map[string]bool{}
	for range r.count(event.MaxColumns) {
		c := &event.Column{Name: string(r.bytes()), Kind: event.Kind(r.byte())}
		if c.Kind == event.Undefined || c.Kind > event.Mixed || seen[c.Name] || vocab.CheckName(c.Name) != nil {
			r.fail("bad or repeated attribute")
			break
		}
		seen[c.Name], columns = true, append(columns, c)
	}
	for range r.count(event.MaxRows) {
		types = append(types, event.TextValue(string(r.bytes())))
	}
	return columns, types, r.end()
}
