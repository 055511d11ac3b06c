package consortium

import (
	"context"
	"time"

	"example.org/disco/core/store"
	"example.org/disco/importer"
	"example.org/disco/internal/gossip"
	"example.org/disco/internal/wake"
	"example.org/disco/keys"
)

const (
	// commitBytes is about the most that is signed, or imported, in one commit.
	commitBytes = 256 << 10
	retryPause  = time.Second
)

// publish signs what the feeds queue for the consortium, no faster than members take it.
func (c *circle) publish(ctx context.Context) {
	for ctx.Err() == nil {
		queued, limits, start := c.Exporter.Queued(), c.config.Load().Limits, time.Now()
		alerts, bytes, err := c.sign(limits)
		if c.tried("alerts wait in the outbox", err); err != nil {
			_ = wake.After(ctx, retryPause)
			continue
		}
		c.with(func(n *gossip.Node, now time.Time) {
			for _, a := range alerts {
				n.Publish(a, now)
			}
		})
		if alerts != nil {
			_ = wake.After(ctx, time.Duration(bytes)*time.Second/time.Duration(limits.Rate)-time.Since(start))
			continue
		}
		select {
		case <-queued:
		case <-ctx.Done():
		}
	}
}

// sign takes about a tenth of a second's worth.
func (c *circle) sign(limits Limits) (alerts []gossip.Alert, bytes int64, err error) {
	waiting := false
	if err := c.Store.View(func(tx *store.Tx) error { waiting = c.Exporter.Waiting(tx, c.name); return nil }); err != nil || !waiting {
		return nil, 0, err
	}
	err = c.Store.Update(func(tx *store.Tx) error {
		own, now := shelfOf(tx, c.name, c.Identity.PublicKey()), time.Now()
		for bytes <= min(limits.Rate/10, commitBytes) {
			body := c.Exporter.TakeBundle(tx, c.name)
			if body == nil {
				break
			}
			// Before, so that the alert says what it pushes out.
			own.trim(limits, now, int64(gossip.Alert{Body: body}.Size()))
			a := gossip.Sign(c.Identity, c.name, own.Last, own.Floor, body, now)
			own.add(a)
			alerts, bytes = append(alerts, a), bytes+int64(len(body))
		}
		own.save()
		signers(tx).Put([]byte(c.name), own.origin)
		return nil
	})
	return alerts, bytes, err
}

// deliver imports an origin's alerts while there are any.
func (c *circle) deliver(ctx context.Context, origin keys.PublicKey) {
	for ctx.Err() == nil {
		c.mu.Lock()
		alerts, gap := c.node.Next(origin, commitBytes)
		if len(alerts) == 0 {
			delete(c.importing, origin)
		}
		if c.mu.Unlock(); len(alerts) == 0 {
			return
		}
		bodies, last := make([][]byte, len(alerts)), uint64(0)
		for i, a := range alerts {
			bodies[i] = a.Body
		}
		err := c.Importer.ImportAlerts(ctx, c.Store, importer.Origin{Consortium: c.name, Key: origin}, bodies, gap, func(tx *store.Tx, taken int) {
			theirs, limits, now := shelfOf(tx, c.name, origin), c.config.Load().Limits, time.Now()
			for _, a := range alerts[:taken] {
				theirs.trim(limits, now, int64(a.Size()))
				theirs.add(a)
			}
			theirs.save()
			last = theirs.Last
		})
		if ctx.Err() == nil {
			c.tried("a member's alerts wait to be imported", err)
		}
		if err != nil {
			_ = wake.After(ctx, retryPause)
			continue
		}
		c.with(func(n *gossip.Node, now time.Time) { n.Delivered(origin, last, now) })
	}
}

// tried keeps a failure for the status until the same work succeeds, and logs the first.
func (c *circle) tried(what string, err error) {
	old := c.fault.Load()
	switch {
	case err != nil:
		if c.fault.Store(&fault{what, err}); old == nil {
			c.Log.Error(what, "consortium", c.name, "error", err)
		}
	case old != nil && old.what == what:
		c.fault.CompareAndSwap(old, nil)
	}
}

type fault struct {
	what string
	err  error
}
