package store

import (
	"slices"
	"sync"
	"time"

	"example.org/disco/core/block"
)

// Recent holds what live sensors saw, within bounds on age and bytes. The
// oldest goes first. Blocks are packed, which takes a quarter of the memory
// that batches do. The zero Recent holds nothing until SetLimits is called.
type Recent struct {
	mu       sync.Mutex
	items    []*Item // oldest first
	maxAge   time.Duration
	maxBytes int64
	stats    RecentStats
}

// RecentStats describes the recent store.
type RecentStats struct {
	Events int64 `json:"events"`
	Bytes  int64 `json:"bytes"`
	// Evicted counts events that left before their time because memory was short.
	Evicted int64 `json:"evicted"`
}

// SetLimits changes the bounds, which apply from the next Add or Expire.
func (r *Recent) SetLimits(age time.Duration, bytes int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.maxAge, r.maxBytes = age, bytes
}

// Add stores a block that arrived now.
func (r *Recent) Add(b block.Block, summary block.Summary, now time.Time) {
	item := &Item{Entry{Arrived: now, Summary: summary}, b}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items = append(r.items, item)
	r.account(item, +1)
	r.expire(now)
}

// Expire drops what is past the bounds.
func (r *Recent) Expire(now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.expire(now)
}

func (r *Recent) expire(now time.Time) {
	for len(r.items) > 0 {
		oldest := r.items[0]
		if now.Sub(oldest.Arrived) < r.maxAge {
			if r.stats.Bytes <= r.maxBytes {
				return
			}
			r.stats.Evicted += int64(oldest.Summary.Rows)
		}
		r.account(oldest, -1)
		r.items[0], r.items = nil, r.items[1:]
	}
}

func (r *Recent) account(item *Item, sign int64) {
	r.stats.Events += sign * int64(item.Summary.Rows)
	r.stats.Bytes += sign * int64(item.Block.Size()+item.Summary.Size())
}

// Items returns what is held now, oldest first.
func (r *Recent) Items(now time.Time) []*Item {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.expire(now)
	return slices.Clone(r.items)
}

// Stats returns the current figures.
func (r *Recent) Stats() RecentStats {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.stats
}
