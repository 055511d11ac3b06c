package core

import (
	"context"
	"errors"
	"time"

	"example.org/disco/core/event"
	"example.org/disco/core/pubsub"
	"example.org/disco/core/query"
)

// Subscription delivers the events that arrive after Subscribe has returned.
type Subscription struct {
	q     *query.Query
	queue *pubsub.Subscription
}

// Subscribe starts queueing events for q. The caller must Close the subscription.
func (n *Node) Subscribe(q *query.Query) *Subscription {
	return &Subscription{q, n.everything.Subscribe(q.Type())}
}

// Unstored returns a queue of the live events of a type that never reach the
// working store. With that store's log, it makes up everything exactly once.
func (n *Node) Unstored(eventType string) *pubsub.Subscription {
	return n.unstored.Subscribe(eventType)
}

// Close ends the subscription.
func (s *Subscription) Close() { s.queue.Close() }

// Run passes rows to emit until ctx ends or the query's limit is reached. A
// window opens with its first event and closes the query's Every later. If emit
// is too slow, missed is told how many events, matching or not, passed it by.
func (s *Subscription) Run(ctx context.Context, emit func(*event.Batch) error, missed func(events int64) error) error {
	result := s.q.NewResult(emit)
	var closes <-chan time.Time // nil while no window is open
	for {
		var err error
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-closes:
			err = result.Flush()
		case <-s.queue.Ready():
			err = s.take(result, missed)
		}
		switch {
		case errors.Is(err, query.ErrEnough):
			return nil
		case err != nil:
			return err
		case !result.Pending():
			closes = nil
		case closes == nil && s.q.Every() > 0:
			closes = time.After(s.q.Every())
		}
	}
}

func (s *Subscription) take(result *query.Result, missed func(events int64) error) error {
	messages, lost := s.queue.Take()
	for _, m := range messages {
		if !s.q.MayMatch(m.Summary) {
			continue
		}
		if err := result.AddBlock(m.Block); err != nil {
			return err
		}
	}
	if lost > 0 {
		return missed(lost)
	}
	return nil
}
