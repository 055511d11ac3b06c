package rows

import (
	"math/bits"
	"net/netip"

	"example.org/disco/core/event"
)

// Window is the open rows of one attribute.
type Window struct {
	// Words takes integers and times, which must be in the attribute's range.
	Words []uint64

	column *column
	first  int
}

// Omit leaves row i without the attribute.
func (w Window) Omit(i int) { w.column.omit(w.first + i) }

// Set sets row i, omitted or not, to word.
func (w Window) Set(i int, word uint64) { w.Words[i], w.column.absent[w.first+i] = word, false }

// Fill sets every row, omitted or not, to word.
func (w Window) Fill(word uint64) {
	for i := range w.Words {
		w.Words[i] = word
	}
	clear(w.column.absent[w.first:][:len(w.Words)])
}

// SetIP sets row i of an address attribute.
func (w Window) SetIP(i int, ip event.IP) {
	w.Words[i] = ip.Low
	if ip.High != 0 {
		w.column.high[w.first+i], w.column.wide = ip.High, true
	}
}

// FillIP sets every row of an address attribute.
func (w Window) FillIP(ip event.IP) {
	for i := range w.Words {
		w.SetIP(i, ip)
	}
}

// Row is one flow, for a format whose records share no layout. The zero Row is
// empty, and a later value replaces an earlier one.
type Row struct {
	Fate Fate
	// Unsampled marks a row that stands for itself whatever the sampling rate.
	Unsampled bool

	has         uint64 // a bit per Attr
	words, high [numAttrs]uint64
}

// Set sets an integer attribute, unless the value is out of its range.
func (r *Row) Set(a Attr, value uint32) {
	if uint64(value) <= a.Max() {
		r.has, r.words[a] = r.has|1<<a, uint64(value)
	}
}

// SetTime sets the row's time, in nanoseconds since 1970.
func (r *Row) SetTime(nanos int64) { r.has, r.words[Time] = r.has|1<<Time, uint64(nanos) }

// SetAddr sets an address attribute, unless addr is the zero Addr.
func (r *Row) SetAddr(a Attr, addr netip.Addr) {
	if addr.IsValid() {
		ip := event.IPFrom(addr)
		r.has, r.words[a], r.high[a] = r.has|1<<a, ip.Low, ip.High
	}
}

// Has reports whether the attribute has been set.
func (r *Row) Has(a Attr) bool { return r.has&(1<<a) != 0 }

// Add scales and commits one row.
func (t *Table) Add(r *Row) {
	for left := r.has; left != 0; left &= left - 1 {
		a := Attr(bits.TrailingZeros64(left))
		t.Open(a, 1).SetIP(0, event.IP{High: r.high[a], Low: r.words[a]})
	}
	t.SetFate(0, r.Fate)
	if !r.Unsampled {
		t.Scale(1)
	}
	t.Commit(1)
}
