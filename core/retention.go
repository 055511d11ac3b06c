package core

import (
	"context"
	"math"
	"time"

	"example.org/disco/core/event"
	"example.org/disco/core/query"
	"example.org/disco/core/store"
	"example.org/disco/internal/wake"
)

const (
	expiryInterval = 10 * time.Second
	// expiryBlocks bounds the blocks that one transaction looks at or deletes.
	expiryBlocks = 4096
)

// Retention says how long events are kept, counted from their arrival.
type Retention struct {
	RecentAge   time.Duration
	RecentBytes int64
	Default     time.Duration // for published events that no rule matches
	Rules       []Rule
	DiskBytes   int64
}

// Rule keeps matching events, live ones too, in the working store. Of several
// that match, the longest counts.
type Rule struct {
	Events *query.Query
	For    time.Duration
}

// SetRetention applies to events that arrive from now on.
func (n *Node) SetRetention(r Retention) {
	n.retention.Store(&r)
	n.recent.SetLimits(r.RecentAge, r.RecentBytes)
	n.working.SetBudget(r.DiskBytes)
}

// split partitions b by lifetime, which is otherwise where no rule matches.
func (r *Retention) split(b *event.Batch, otherwise time.Duration) []event.Part[time.Duration] {
	if len(r.Rules) == 0 {
		return []event.Part[time.Duration]{{Key: otherwise, Batch: b}}
	}
	lifetimes := make([]time.Duration, b.Len())
	for _, rule := range r.Rules {
		for i, matches := range rule.Events.Test(b) {
			if matches {
				lifetimes[i] = max(lifetimes[i], rule.For)
			}
		}
	}
	return event.Split(b, func(i int) time.Duration {
		if lifetimes[i] == 0 {
			return otherwise
		}
		return lifetimes[i]
	})
}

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
	for wake.After(ctx, expiryInterval) == nil {
		if err := n.expire(); err != nil {
			n.log.Error("expired events stay on disk", "error", err)
		}
	}
}

func (n *Node) expire() error {
	now, held := n.now(), n.held()
	n.recent.Expire(now)
	expired := func(e store.Entry) bool { return !now.Before(e.Expires) && (e.Seq <= held || e.From != "") }
	for after, more := uint64(0), true; more; {
		// Look first: a commit costs two syncs even if it changes nothing.
		start, found := after, false
		more = false
		err := n.working.View(func(tx *store.Tx) error {
			for e := range tx.Entries(start) {
				found, after = found || expired(e), e.Seq
				if more = after-start >= expiryBlocks; more {
					break
				}
			}
			return nil
		})
		if err == nil && found {
			err = n.working.Update(func(tx *store.Tx) error {
				for e := range tx.Entries(start) {
					if e.Seq > after {
						break
					}
					if expired(e) {
						tx.Remove(e)
					}
				}
				return nil
			})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
