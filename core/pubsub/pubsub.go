// Package pubsub hands batches to the subscribers of their types.
//
// Publishing never waits. Each subscriber has a queue of its own, bounded in
// bytes; when that is full, new batches pass the subscriber by and it is told
// how many events it missed.
package pubsub

import (
	"slices"
	"sync"

	"example.org/disco/core/event"
	"example.org/disco/core/vocab"
)

// queueBytes bounds a subscriber's queue. Subscribers share the batches in it.
const queueBytes = 64 << 20

// Broker is safe for concurrent use.
type Broker struct {
	types *vocab.Tree

	mu          sync.RWMutex
	subscribers []*Subscription
}

// NewBroker returns a broker that routes by the ids of these types.
func NewBroker(types *vocab.Tree) *Broker { return &Broker{types: types} }

// Subscription is a queue of batches. Each holds events of the type that was
// subscribed to, and may hold others too.
type Subscription struct {
	broker  *Broker
	subtree vocab.ID
	ready   chan struct{}

	mu     sync.Mutex
	queue  []*event.Batch
	bytes  int
	missed int64
}

// Subscribe starts a queue for a type and its subtypes, known yet or not.
func (b *Broker) Subscribe(eventType string) *Subscription {
	subtree, _ := b.types.ID(b.types.Nearest(eventType))
	s := &Subscription{broker: b, subtree: subtree, ready: make(chan struct{}, 1)}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.subscribers = append(b.subscribers, s)
	return s
}

// Len returns the number of subscriptions.
func (b *Broker) Len() int {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return len(b.subscribers)
}

// Publish queues a batch, whose types must be in the vocabulary.
func (b *Broker) Publish(batch *event.Batch) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if len(b.subscribers) == 0 {
		return
	}
	var ids []vocab.ID
	for _, name := range batch.Column(event.AttrType).Dict {
		if id, ok := b.types.ID(name.Text()); ok {
			ids = append(ids, id)
		}
	}
	size := batch.Size()
	for _, s := range b.subscribers {
		if slices.ContainsFunc(ids, s.subtree.Contains) {
			s.offer(batch, size)
		}
	}
}

func (s *Subscription) offer(batch *event.Batch, size int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bytes+size > queueBytes {
		s.missed = event.AddCounts(s.missed, batch.Events())
	} else {
		s.queue, s.bytes = append(s.queue, batch), s.bytes+size
	}
	select {
	case s.ready <- struct{}{}:
	default:
	}
}

// Ready has a value when Take may have something.
func (s *Subscription) Ready() <-chan struct{} { return s.ready }

// Take empties the queue. missed counts the events that found it full since the last Take.
func (s *Subscription) Take() (batches []*event.Batch, missed int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	batches, missed = s.queue, s.missed
	s.queue, s.bytes, s.missed = nil, 0, 0
	return batches, missed
}

// Close ends the subscription. Take still returns what was queued before.
func (s *Subscription) Close() {
	s.broker.mu.Lock()
	defer s.broker.mu.Unlock()
	s.broker.subscribers = slices.DeleteFunc(s.broker.subscribers, func(other *Subscription) bool { return other == s })
}
