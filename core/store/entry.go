// Package store keeps blocks of events: for minutes in memory (Recent), or for
// days on disk (Working). A block is in exactly one of the two, so a lookup
// that reads both counts nothing twice.
package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"example.org/disco/core/block"
)

// ErrDamaged is wrapped by errors about stored bytes that fail their checksum.
var ErrDamaged = errors.New("the store is damaged")

// Entry describes a stored block.
type Entry struct {
	Seq     uint64 // the block's place in the working store, from 1; 0 in the recent store
	Arrived time.Time
	Expires time.Time // working store only
	From    string    // the domain that the events came from; empty for our own
	Summary block.Summary
}

// Item is a block with its entry.
type Item struct {
	Entry
	Block block.Block
}

// An entry is stored as arrival, expiry, the length of From, From and the summary.
const entryHeader = 8 + 8 + 1

func (e *Entry) marshal() []byte {
	out := binary.BigEndian.AppendUint64(nil, uint64(e.Arrived.UnixNano()))
	out = binary.BigEndian.AppendUint64(out, uint64(e.Expires.UnixNano()))
	out = append(append(out, byte(len(e.From))), e.From...)
	return seal(e.Summary.Append(out))
}

func parseEntry(seq uint64, sealed []byte) (Entry, error) {
	data, ok := unseal(sealed)
	if !ok || len(data) < entryHeader || len(data) < entryHeader+int(data[entryHeader-1]) {
		return Entry{}, fmt.Errorf("%w: the index entry of block %d fails its checksum", ErrDamaged, seq)
	}
	end := entryHeader + int(data[entryHeader-1])
	summary, err := block.ParseSummary(data[end:])
	return Entry{
		Seq:     seq,
		Arrived: time.Unix(0, int64(binary.BigEndian.Uint64(data))),
		Expires: time.Unix(0, int64(binary.BigEndian.Uint64(data[8:]))),
		From:    string(data[entryHeader:end]),
		Summary: summary,
	}, err
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seal appends a checksum, which bbolt keeps only for its own meta pages.
func seal(data []byte) []byte {
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

func unseal(sealed []byte) ([]byte, bool) {
	if len(sealed) < crc32.Size {
		return nil, false
	}
	data, sum := sealed[:len(sealed)-crc32.Size], sealed[len(sealed)-crc32.Size:]
	return data, binary.BigEndian.Uint32(sum) == crc32.Checksum(data, castagnoli)
}
