// Package core is the DISco service on one node: publish, subscribe and look
// up. It knows nothing of peers or policy.
//
//	Publish ─────────────────────▶ working store ──▶ subscribers
//	                                    ▲
//	Observe ──▶ a retention rule? ──yes─┘
//	                   └──no─────▶ recent store ───▶ subscribers
//
// Lookup reads both stores. What Publish has accepted is on disk; what Observe
// takes from live sensors is not, unless a rule says to keep it.
package core

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"example.org/disco/core/pubsub"
	"example.org/disco/core/store"
	"example.org/disco/core/vocab"
)

// Config is what a Node needs. Log and Now may be nil.
type Config struct {
	Domain    string // the origin of what is published here
	Path      string // the working store's file
	Retention Retention
	Log       *slog.Logger
	Now       func() time.Time
}

// Node is safe for concurrent use.
type Node struct {
	domain  string
	log     *slog.Logger
	now     func() time.Time
	vocab   *vocab.Vocabulary
	recent  store.Recent
	working *store.Working

	everything *pubsub.Broker
	unstored   *pubsub.Broker // only what went to the recent store

	retention  atomic.Pointer[Retention]
	promotions chan promotion
	unpromoted atomic.Int64

	holdMu sync.Mutex
	hold   func() uint64
}

// Open opens a node's working store, creating it if need be.
func Open(cfg Config) (*Node, error) {
	working, err := store.Open(cfg.Path)
	if err != nil {
		return nil, err
	}
	n := &Node{
		domain: cfg.Domain, log: cfg.Log, now: cfg.Now, vocab: vocab.New(), working: working,
		promotions: make(chan promotion, promotionQueue),
	}
	if n.log == nil {
		n.log = slog.New(slog.DiscardHandler)
	}
	if n.now == nil {
		n.now = time.Now
	}
	n.everything, n.unstored = pubsub.NewBroker(n.vocab.Types), pubsub.NewBroker(n.vocab.Types)
	n.SetRetention(cfg.Retention)
	if err := n.loadNames(); err != nil {
		_ = working.Close() // err says more
		return nil, err
	}
	return n, nil
}

// Run promotes and expires events until ctx ends. Stop the sensors first: it
// then stores what they last observed.
func (n *Node) Run(ctx context.Context) {
	var wg sync.WaitGroup
	wg.Go(func() { n.runPromotions(ctx) })
	wg.Go(func() { n.runExpiry(ctx) })
	wg.Wait()
}

// Close closes the working store. Run must have returned.
func (n *Node) Close() error { return n.working.Close() }

// Vocabulary returns the node's names.
func (n *Node) Vocabulary() *vocab.Vocabulary { return n.vocab }

// Store returns the working store, for those who follow its log or commit with it.
func (n *Node) Store() *store.Working { return n.working }

// Status describes a node's stores.
type Status struct {
	Recent  store.RecentStats  `json:"recent"`
	Working store.WorkingStats `json:"working"`
	// Unpromoted counts live events that a rule would keep, but which went to the
	// recent store because the disk was full or too slow.
	Unpromoted  int64 `json:"unpromoted"`
	Subscribers int   `json:"subscribers"`
}

// Status returns the current figures.
func (n *Node) Status() (Status, error) {
	working, err := n.working.Stats()
	return Status{Recent: n.recent.Stats(), Working: working, Unpromoted: n.unpromoted.Load(), Subscribers: n.everything.Len()}, err
}
