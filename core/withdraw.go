package core

import (
	"slices"

	"example.org/disco/core/block"
	"example.org/disco/core/event"
	"example.org/disco/core/store"
)

// WithdrawIDs is Withdraw for the reports that have one of the sorted ids.
func WithdrawIDs(tx *store.Tx, from string, ids []string) ([]string, error) {
	return Withdraw(tx, from, func(b *event.Batch) []bool {
		column, named := b.Column(event.AttrID), make([]bool, b.Len())
		for i := range named {
			_, named[i] = slices.BinarySearch(ids, column.Value(i).Text())
		}
		return named
	})
}

// Withdraw deletes the reports that came from one domain (empty for our own) and
// are picked out by match. It returns their ids.
func Withdraw(tx *store.Tx, from string, match func(*event.Batch) []bool) (ids []string, err error) {
	for e := range tx.Entries(0) {
		if _, _, hasIDs := e.Summary.Bounds(event.AttrID); e.From != from || !hasIDs {
			continue
		}
		stored, err := tx.Block(e)
		if err != nil {
			return nil, err
		}
		b, err := stored.Decode(nil)
		if err != nil {
			return nil, err
		}
		matches, idColumn, types := match(b), b.Column(event.AttrID), b.Column(event.AttrType)
		rest := b.Select(func(i int) bool {
			goes := matches[i] && idColumn.Has(i) && isReport(types.Value(i))
			if goes {
				ids = append(ids, idColumn.Value(i).Text())
			}
			return !goes
		})
		switch rest.Len() {
		case b.Len():
		case 0:
			tx.Remove(e)
		default:
			tx.Replace(e, block.Summarize(rest), block.Compress(rest))
		}
	}
	return ids, nil
}
