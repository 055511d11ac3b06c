package query

import (
	"errors"

	"example.org/disco/core/block"
	"example.org/disco/core/event"
)

// ErrEnough is returned by a Result that has reached the query's limit. It
// tells the caller to stop reading, and is no failure.
var ErrEnough = errors.New("the limit is reached")

// Result runs a query over a finite input: a store, a file, or one window of a
// stream. Without keys or a sort it passes rows on as they come.
type Result struct {
	q          *Query
	emit       func(*event.Batch) error
	aggregator *Aggregator // nil for raw events
	sorter     *sorter     // nil if no order is asked for
	emitted    int
	decoder    block.Decoder
}

// NewResult returns a Result that passes its rows to emit.
func (q *Query) NewResult(emit func(*event.Batch) error) *Result {
	r := &Result{q: q, emit: emit}
	order := q.order
	if q.Aggregates() {
		r.aggregator = q.NewAggregator()
		if len(order) == 0 {
			order = q.defaultOrder()
		}
	}
	if len(order) > 0 {
		r.sorter = &sorter{order: order, limit: q.spec.Limit}
	}
	return r
}

// defaultOrder puts a time series in order, and otherwise the largest groups first.
func (q *Query) defaultOrder() []sortKey {
	order := []sortKey{{name: event.AttrCount, descending: true}}
	if q.hasKey(event.AttrTime) {
		return append([]sortKey{{name: event.AttrTime}}, order...)
	}
	return order
}

// Add filters a complete batch into the result.
func (r *Result) Add(b *event.Batch) error {
	switch b = r.q.Match(b); {
	case b.Len() == 0:
		return nil
	case r.aggregator != nil:
		r.aggregator.Add(b)
		for _, done := range r.aggregator.Completed() {
			if err := r.deliver(done); err != nil {
				return err
			}
		}
		return nil
	case r.sorter != nil:
		return r.sorter.add(b)
	}
	return r.deliver(b)
}

// AddBlock is Add, and decodes only what the query needs.
func (r *Result) AddBlock(stored block.Block) error {
	decode := r.decoder.Decode
	if r.aggregator == nil {
		decode = block.Block.Decode // raw rows are kept, by the sorter or by emit
	}
	b, err := decode(stored, r.q.Needs)
	if err != nil {
		return err
	}
	return r.Add(b)
}

// Pending reports whether Flush has anything to emit.
func (r *Result) Pending() bool {
	return r.aggregator != nil && !r.aggregator.Empty() || r.sorter != nil && r.sorter.rows > 0
}

// Flush emits what was held back. The Result can then take the next window.
func (r *Result) Flush() error {
	if r.aggregator != nil {
		rows := r.aggregator.Rows()
		r.aggregator = r.q.NewAggregator()
		for b := range rows {
			if err := r.sorter.add(b); err != nil {
				return err
			}
		}
	}
	if r.sorter == nil {
		return nil
	}
	return r.sorter.drain(r.deliver)
}

func (r *Result) deliver(b *event.Batch) error {
	limit := r.q.spec.Limit
	if limit > 0 {
		b = b.Slice(0, limit-r.emitted)
	}
	if r.emitted += b.Len(); b.Len() > 0 {
		if err := r.emit(r.q.Project(b)); err != nil {
			return err
		}
	}
	if limit > 0 && r.emitted >= limit {
		return ErrEnough
	}
	return nil
}
