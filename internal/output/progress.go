package output

import (
	"encoding/binary"
	"hash/crc32"
	"os"
)

// progress is how far a sender has got.
type progress struct {
	Next  uint64  `cbor:"1,keyasint"` // it is done with the events below this number
	Seq   uint64  `cbor:"2,keyasint"` // these two are of the entry that held the last of them
	Entry entryID `cbor:"3,keyasint"`
	Fates tally   `cbor:"4,keyasint"`
}

// progress returns how far the sender has got, and whether any event lies beyond.
func (q *queue) progress() (_ progress, more bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.sent, q.sent.Next < q.ledger.End
}

// advance records the fate of a row of an entry. Any events that the sender has
// not met before it were given up. An error concerns only the mark.
func (q *queue) advance(e *entry, row int, f fate) error {
	n := e.First + uint64(row)
	q.mu.Lock()
	p := progress{Next: n + 1, Seq: e.Seq, Entry: e.ID, Fates: q.sent.Fates}
	p.Fates[lost] += int64(n - q.sent.Next)
	p.Fates[f]++
	q.sent = p
	q.mu.Unlock()
	select {
	case q.moved <- struct{}{}:
	default:
	}
	return q.mark.write(p)
}

const markFormat = 1

// mark is a file that holds a sender's progress: the format, the fields, and a
// checksum. It is written after every event and never synced. So it costs a
// microsecond where a commit costs milliseconds, and outlives a kill but maybe not
// a power cut, for which the ledger has a copy that is at most lazyCommit old.
type mark struct {
	path string
	file *os.File // nil until the first write
}

// read returns false if the file is missing, torn or of another format.
func (m *mark) read() (p progress, ok bool) {
	data, err := os.ReadFile(m.path)
	if err != nil || len(data) == 0 {
		return p, false
	}
	_, err = binary.Decode(data[1:], binary.BigEndian, &p)
	return p, err == nil && string(data) == string(p.marshal())
}

func (m *mark) write(p progress) (err error) {
	if m.file == nil {
		if m.file, err = os.OpenFile(m.path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
			return err
		}
	}
	_, err = m.file.WriteAt(p.marshal(), 0)
	return err
}

func (p progress) marshal() []byte {
	data, _ := binary.Append([]byte{markFormat}, binary.BigEndian, p) // fails only on a type without a fixed size
	return binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

func (m *mark) close() {
	if m.file != nil {
		m.file.Close()
		m.file = nil
	}
}

// remove may fail without harm: a stale mark is known as such.
func (m *mark) remove() { _ = os.Remove(m.path) }
