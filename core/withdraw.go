package core

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"example.org/disco/core/event"
	"example.org/disco/core/store"
)

// Withdrawn describes reports that have been deleted.
type Withdrawn struct {
	IDs      []string
	Evidence int // how many of them a reply had kept; the caller must make that known
}

// WithdrawIDs is Withdraw for the reports that have one of the sorted ids.
func WithdrawIDs(tx *store.Tx, from string, ids []string) (Withdrawn, error) {
	return Withdraw(tx, from, func(b *event.Batch) []bool {
		column, named := b.Column(event.AttrID), make([]bool, b.Len())
		for i := range named {
			_, named[i] = slices.BinarySearch(ids, column.Value(i).Text())
		}
		return named
	})
}

// Withdraw deletes the reports that came from one domain (empty for our own) and
// are picked out by match.
func Withdraw(tx *store.Tx, from string, match func(*event.Batch) []bool) (w Withdrawn, err error) {
	for e := range tx.Entries(0, tx.Head()) {
		if _, _, hasIDs := e.Summary.Bounds(event.AttrID); e.From != from || !hasIDs {
			continue
		}
		b, err := tx.Batch(e)
		if err != nil {
			return w, err
		}
		matches, idColumn, types := match(b), b.Column(event.AttrID), b.Column(event.AttrType)
		stay, before := e.Rows(), len(w.IDs)
		for i, row := range stay.ToArray() {
			if matches[i] && idColumn.Has(i) && isReport(types.Value(i)) {
				w.IDs = append(w.IDs, idColumn.Value(i).Text())
				stay.Remove(row)
			}
		}
		if len(w.IDs) > before {
			w.Evidence += int(roaring.AndNot(e.Evidence(), stay).GetCardinality())
			tx.Shrink(e, b, stay)
			tx.Withdrew(e.Seq, w.IDs[before:])
		}
	}
	return w, nil
}
