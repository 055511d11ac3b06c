package speaker

import (
	"cmp"
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"example.org/disco/internal/routes"
)

// A Speaker keeps a BGP session with each neighbour. Its methods are safe for
// concurrent use.
type Speaker struct {
	table   *routes.Table
	log     *slog.Logger
	timing  timing
	filters atomic.Pointer[Filters] // never nil

	changing  sync.Mutex // held throughout Configure and Stop
	stopWatch func()     // nil while stopped

	mu        sync.Mutex // never held while waiting; writers hold changing too
	listener  *listener  // nil if we only dial
	neighbors []*neighbor
}

// New returns a speaker that does nothing until it is configured. A nil log discards.
func New(table *routes.Table, log *slog.Logger) *Speaker {
	s := &Speaker{table: table, log: cmp.Or(log, slog.New(slog.DiscardHandler)), timing: defaultTiming}
	s.filters.Store(&Filters{})
	return s
}

// Configure starts the speaker or applies a reload. Sessions whose own settings are
// unchanged stay up, and their announcements follow shortly. After an error nothing
// has changed.
func (s *Speaker) Configure(cfg Config) error {
	if err := cfg.Validate(); err != nil {
		return err
	}
	cfg = cfg.normalized()
	s.changing.Lock()
	defer s.changing.Unlock()
	l, err := s.listenerFor(cfg)
	if err != nil {
		return err
	}
	s.replaceNeighbors(&cfg)
	s.replaceListener(l)
	if s.stopWatch == nil {
		s.stopWatch = s.watchTable()
	}
	return nil
}

func (s *Speaker) replaceNeighbors(cfg *Config) {
	sources := make(map[string]bool)
	for _, n := range cfg.Neighbors {
		sources[sourceName(n.Address)] = n.ASN == cfg.ASN
	}
	var next, added []*neighbor
	for _, want := range cfg.Neighbors {
		n, t := s.neighborAt(want.Address), cfg.termsFor(want)
		if n == nil || n.terms != t {
			if n != nil {
				n.cancel(errReconfigured)
			}
			n = newNeighbor(s, t)
			added = append(added, n)
		}
		n.setBrief(&brief{Neighbor: want, config: cfg, sources: sources})
		next = append(next, n)
	}
	// The old routes have to be gone before a new session brings their successors.
	gone := slices.DeleteFunc(slices.Clone(s.neighbors), func(n *neighbor) bool { return slices.Contains(next, n) })
	stopAll(gone, errDeconfigured)
	s.mu.Lock()
	s.neighbors = next
	s.mu.Unlock()
	for _, n := range added {
		n.start()
	}
}

func (s *Speaker) replaceListener(l *listener) {
	old := s.listener
	if l == old {
		return
	}
	s.mu.Lock()
	s.listener = l
	s.mu.Unlock()
	if old != nil {
		old.close()
	}
	if l != nil {
		l.wg.Go(func() { s.acceptLoop(l) })
	}
}

// neighborAt returns nil for a stranger.
func (s *Speaker) neighborAt(a netip.Addr) *neighbor {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, n := range s.neighbors {
		if n.remote.Addr() == a {
			return n
		}
	}
	return nil
}

// watchTable has changes to keyed routes relayed, until stop is called.
func (s *Speaker) watchTable() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		for ctx.Err() == nil {
			changed := s.table.KeyedChanged()
			s.Refresh()
			select {
			case <-changed:
			case <-ctx.Done():
			}
		}
	})
	return func() { cancel(); wg.Wait() }
}

// Refresh says that OwnKey or RelayKey may now answer otherwise. It does not wait
// for what differs to be announced.
func (s *Speaker) Refresh() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, n := range s.neighbors {
		n.wake()
	}
}

// Stop sends Cease to every neighbour, and returns when their routes have left the
// table and every goroutine has ended. Configure would start the speaker again.
func (s *Speaker) Stop() {
	s.changing.Lock()
	defer s.changing.Unlock()
	if s.stopWatch == nil {
		return
	}
	s.stopWatch()
	s.stopWatch = nil
	s.replaceListener(nil)
	stopAll(s.neighbors, errShutdown)
	s.mu.Lock()
	s.neighbors = nil
	s.mu.Unlock()
}
