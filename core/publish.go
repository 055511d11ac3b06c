package core

import (
	"crypto/rand"
	"fmt"
	"slices"
	"time"

	"example.org/disco/core/block"
	"example.org/disco/core/event"
	"example.org/disco/core/pubsub"
	"example.org/disco/core/store"
	"example.org/disco/core/vocab"
)

// Staged is events that are checked and compressed, and only wait to be written.
// Staging takes the processor time, so that the transaction does not.
type Staged struct {
	// Accepted and Refused count rows. Cause tells why the first refused one was.
	Accepted, Refused int
	Cause             error

	node    *Node
	batches []*event.Batch
	items   []store.Item
}

// Publish stores events of this domain and dispatches them. When it returns
// without error, all that the staged batches accepted is on disk.
func (n *Node) Publish(staged ...*Staged) error {
	return n.working.Append(func(tx *store.Tx) {
		for _, s := range staged {
			s.Write(tx)
		}
	})
}

// Stage prepares events of this domain for Publish. It sets their origin and
// removes any scope, which only an import can give.
func (n *Node) Stage(b *event.Batch) *Staged {
	return n.stage(b.Without(func(name string) bool { return name == event.AttrScope }), "", n.domain)
}

// StageFrom prepares events that came from another domain. They are marked in
// the store, so that those who follow its log can tell them from our own.
func (n *Node) StageFrom(domain string, b *event.Batch) *Staged {
	return n.stage(b, domain, domain)
}

func (n *Node) stage(b *event.Batch, from, origin string) *Staged {
	s := &Staged{node: n}
	accepted := slices.Repeat([]bool{true}, b.Len())
	refuse := func(row int, err error) {
		if accepted[row] = false; s.Cause == nil {
			s.Cause = err
		}
	}
	now := n.now()
	b = b.Complete(now.UnixNano(), event.DefaultTLP).With(event.Constant(event.AttrOrigin, event.TextValue(origin), b.Len()))
	if len(b.Columns()) >= event.MaxColumns { // one may be needed for ids
		s.Refused, s.Cause = b.Len(), fmt.Errorf("a batch must have fewer than %d attributes", event.MaxColumns)
		return s
	}
	vocab.Faults(b, refuse)
	oversized(b, refuse)
	n.learnNames(b, accepted, refuse)
	kept := b.Keep(accepted)
	if s.Accepted, s.Refused = kept.Len(), b.Len()-kept.Len(); s.Accepted == 0 {
		return s
	}
	retention := n.retention.Load()
	for _, part := range retention.split(withReportIDs(vocab.Normalize(kept)), retention.Default) {
		s.add(part.Batch, from, now, part.Key)
	}
	return s
}

// maxRowText keeps every stored row far inside block.MaxBytes, past which it
// could not be read back. An aggregate may be wordier than one event.
const maxRowText = 4 * event.MaxEventBytes

var errRowText = fmt.Errorf("an event has over %d MiB of text", maxRowText>>20)

func oversized(b *event.Batch, refuse func(row int, err error)) {
	if b.Size() <= maxRowText {
		return
	}
	text := make([]int, b.Len())
	for _, c := range b.Columns() {
		for i := 0; c.Kind.Coded() && i < len(text); i++ {
			text[i] += len(c.Value(i).Text())
		}
	}
	for row, size := range text {
		if size > maxRowText {
			refuse(row, errRowText)
		}
	}
}

func (s *Staged) add(b *event.Batch, from string, now time.Time, lifetime time.Duration) {
	for piece := range block.Pieces(b) {
		entry := store.Entry{Arrived: now, Expires: now.Add(lifetime), From: from, Summary: block.Summarize(piece)}
		s.batches, s.items = append(s.batches, piece), append(s.items, store.Item{Entry: entry, Block: block.Compress(piece)})
	}
}

// Write appends the events in tx, and dispatches them if it commits.
func (s *Staged) Write(tx *store.Tx) {
	for i, b := range s.batches {
		tx.Append(s.items[i])
		saveNames(tx, b, s.items[i].Summary)
		m := pubsub.Message{Block: s.items[i].Block, Summary: s.items[i].Summary, Events: b.Events()}
		tx.OnCommit(func() { s.node.everything.Publish(m) })
	}
}

func isReport(eventType event.Value) bool { return vocab.Within(eventType.Text(), vocab.Report) }

// withReportIDs gives an id to each report that has none.
func withReportIDs(b *event.Batch) *event.Batch {
	types, ids := b.Column(event.AttrType), b.Column(event.AttrID)
	if !slices.ContainsFunc(types.Dict, isReport) {
		return b
	}
	return b.With(event.ColumnOf(event.AttrID, b.Len(), func(i int) event.Value {
		if ids.Has(i) || !isReport(types.Value(i)) {
			return ids.Value(i)
		}
		return event.TextValue(rand.Text())
	}))
}
