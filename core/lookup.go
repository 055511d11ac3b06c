package core

import (
	"context"
	"errors"

	"example.org/disco/core/event"
	"example.org/disco/core/query"
	"example.org/disco/core/store"
)

// Lookup runs a query over what both stores hold as it starts. Raw events come
// in the order of their arrival unless the query sorts them.
func (n *Node) Lookup(ctx context.Context, q *query.Query, emit func(*event.Batch) error) error {
	result := q.NewResult(emit)
	err := n.scan(ctx, q, func(item store.Item) error { return result.AddBlock(item.Block) })
	if err == nil {
		err = result.Flush()
	}
	if errors.Is(err, query.ErrEnough) {
		return nil
	}
	return err
}

// scan visits the blocks that may match q, from both stores, oldest first.
func (n *Node) scan(ctx context.Context, q *query.Query, visit func(store.Item) error) error {
	now := n.now()
	stats, err := n.working.Stats()
	if err != nil {
		return err
	}
	recent := n.recent.Items(now)
	visitRecent := func(while func(*store.Item) bool) error {
		for ; len(recent) > 0 && while(recent[0]) && ctx.Err() == nil; recent = recent[1:] {
			if q.MayMatch(recent[0].Summary) {
				if err := visit(*recent[0]); err != nil {
					return err
				}
			}
		}
		return ctx.Err()
	}
	wanted := func(e store.Entry) bool { return now.Before(e.Expires) && q.MayMatch(e.Summary) }
	err = n.working.Scan(ctx, 0, stats.Head, wanted, func(item store.Item) error {
		if err := visitRecent(func(r *store.Item) bool { return r.Arrived.Before(item.Arrived) }); err != nil {
			return err
		}
		return visit(item)
	})
	if err != nil {
		return err
	}
	return visitRecent(func(*store.Item) bool { return true })
}
