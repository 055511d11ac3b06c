package core

import (
	"time"

	"example.org/disco/core/event"
	"example.org/disco/core/query"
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
