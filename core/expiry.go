package core

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"example.org/disco/core/store"
	"example.org/disco/internal/wake"
)

const (
	expiryInterval = 10 * time.Second
	// stretchBlocks bounds the blocks that one transaction looks at or deletes.
	stretchBlocks = 4096
)

// Hold names a function that tells how far the slowest follower of the working
// store's log has got. Our own blocks beyond that stay on disk even once expired.
func (n *Node) Hold(position func() uint64) {
	n.holdMu.Lock()
	defer n.holdMu.Unlock()
	n.hold = position
}

func (n *Node) held() uint64 {
	n.holdMu.Lock()
	defer n.holdMu.Unlock()
	if n.hold == nil {
		return math.MaxUint64
	}
	return n.hold()
}

func (n *Node) runExpiry(ctx context.Context) {
	e := expiry{working: n.working}
	for wake.After(ctx, expiryInterval) == nil {
		n.recent.Expire(n.now())
		if err := e.run(n.now(), n.held()); err != nil {
			n.log.Error("expired events stay on disk", "error", err)
		}
	}
}

// expiry deletes blocks from the working store. It remembers when each stretch
// of the log is next due, so that a round does not read the whole index.
type expiry struct {
	working   *store.Working
	stretches []stretch
	covered   uint64 // the log up to here is in a stretch, or gone
}

// stretch is the blocks with numbers above after and up to through.
type stretch struct {
	after, through uint64
	due            time.Time // its earliest expiry; zero until it has been read
	empty          bool
}

func (e *expiry) run(now time.Time, held uint64) error {
	stats, err := e.working.Stats()
	if err != nil {
		return err
	}
	e.cover(stats.Head)
	expired := func(entry store.Entry) bool {
		return !now.Before(entry.Expires) && (entry.Seq <= held || entry.From != "")
	}
	for i := range e.stretches {
		// Damage in one stretch must not keep the others from making room.
		if s := &e.stretches[i]; !now.Before(s.due) {
			err = cmp.Or(err, e.sweep(s, expired))
		}
	}
	e.stretches = slices.DeleteFunc(e.stretches, func(s stretch) bool { return s.empty })
	return err
}

// cover extends the stretches to the head of the log.
func (e *expiry) cover(head uint64) {
	for e.covered < head {
		after := e.covered
		if last := len(e.stretches) - 1; last >= 0 && after-e.stretches[last].after < stretchBlocks {
			after, e.stretches = e.stretches[last].after, e.stretches[:last]
		}
		e.covered = min(head, after+stretchBlocks)
		e.stretches = append(e.stretches, stretch{after: after, through: e.covered})
	}
}

func (e *expiry) sweep(s *stretch, expired func(store.Entry) bool) error {
	var (
		found bool
		left  = stretch{after: s.after, through: s.through, empty: true}
	)
	// Look first: a commit costs two syncs even if it changes nothing.
	err := e.working.View(s.each(func(_ *store.Tx, entry store.Entry) {
		if expired(entry) {
			found = true
		} else if left.empty || entry.Expires.Before(left.due) {
			left.due, left.empty = entry.Expires, false
		}
	}))
	if err == nil && found {
		err = e.working.Update(s.each(func(tx *store.Tx, entry store.Entry) {
			if expired(entry) {
				tx.Remove(entry)
			}
		}))
	}
	if err == nil {
		*s = left
	}
	return err
}

// each returns a transaction that visits the stretch's entries.
func (s *stretch) each(visit func(*store.Tx, store.Entry)) func(*store.Tx) error {
	return func(tx *store.Tx) error {
		for entry := range tx.Entries(s.after) {
			if entry.Seq > s.through {
				break
			}
			visit(tx, entry)
		}
		return nil
	}
}
