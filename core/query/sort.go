package query

import (
	"fmt"
	"slices"
	"strings"

	"example.org/disco/core/event"
)

type sortKey struct {
	name       string
	descending bool
}

func (c *compiler) order(q *Query) error {
	for _, text := range q.spec.Sort {
		var k sortKey
		k.name, k.descending = strings.CutPrefix(strings.TrimSpace(text), "-")
		if !q.yields(k.name) {
			if err := c.attribute(k.name); err != nil {
				return err
			}
		}
		q.order = append(q.order, k)
	}
	if len(q.order) > maxKeys {
		return tooMany("attributes", maxKeys)
	}
	return nil
}

// sorter holds rows until all have come. With a limit it holds little more than that many.
type sorter struct {
	order   []sortKey
	limit   int
	batches []*event.Batch
	rows    int
	bytes   int
}

func (s *sorter) add(b *event.Batch) error {
	s.hold(b)
	if s.limit > 0 && s.rows/2 > s.limit+event.MaxRows {
		var best []*event.Batch
		_ = s.drain(func(b *event.Batch) error { best = append(best, b); return nil })
		for _, b := range best {
			s.hold(b)
		}
	}
	if s.bytes > maxMemory {
		return fmt.Errorf("sorting needs over %d MiB; add a limit, a filter or keys", maxMemory>>20)
	}
	return nil
}

func (s *sorter) hold(b *event.Batch) {
	s.batches, s.rows, s.bytes = append(s.batches, b), s.rows+b.Len(), s.bytes+b.Size()
}

type rowRef struct{ batch, row int32 }

// drain emits the rows in order and empties the sorter. Ties keep their order,
// and rows without the attribute come last in either direction.
func (s *sorter) drain(emit func(*event.Batch) error) error {
	batches, refs := s.batches, make([]rowRef, 0, s.rows)
	s.batches, s.rows, s.bytes = nil, 0, 0
	columns := make([][]*event.Column, len(batches))
	for n, b := range batches {
		for _, k := range s.order {
			columns[n] = append(columns[n], b.Column(k.name))
		}
		for row := range b.Len() {
			refs = append(refs, rowRef{int32(n), int32(row)})
		}
	}
	slices.SortFunc(refs, func(a, b rowRef) int {
		for i, k := range s.order {
			v, w := columns[a.batch][i].Value(int(a.row)), columns[b.batch][i].Value(int(b.row))
			if k.descending || !v.Defined() || !w.Defined() {
				v, w = w, v
			}
			if order := v.Compare(w); order != 0 {
				return order
			}
		}
		if a.batch != b.batch {
			return int(a.batch - b.batch)
		}
		return int(a.row - b.row)
	})
	if s.limit > 0 {
		refs = refs[:min(s.limit, len(refs))]
	}
	var (
		out    event.Builder
		fields []event.Field
	)
	for _, ref := range refs {
		if fields = batches[ref.batch].Row(int(ref.row), fields[:0]); !out.Fits(fields) {
			if err := emit(out.Flush()); err != nil {
				return err
			}
		}
		out.Add(fields...)
	}
	if out.Len() == 0 {
		return nil
	}
	return emit(out.Flush())
}
