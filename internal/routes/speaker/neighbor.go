package speaker

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"example.org/disco/internal/routes"
)

// A direction says who dialled.
type direction uint8

const (
	incoming direction = iota
	outgoing
)

func (d direction) opposite() direction { return 1 - d }

// A neighbor owns the connections to one address, of which at most one is established.
type neighbor struct {
	terms
	table   *routes.Table
	log     *slog.Logger
	timing  timing
	filters *atomic.Pointer[Filters]

	ctx    context.Context // its cause is the NOTIFICATION to leave with
	cancel context.CancelCauseFunc
	wg     sync.WaitGroup

	brief     atomic.Pointer[brief]
	dialing   atomic.Bool
	malformed atomic.Uint64
	faultLog  rate.Sometimes

	mu          sync.Mutex
	sessions    [2]*session // by direction
	since       time.Time
	lastError   string
	barredUntil time.Time // after too many routes
}

func newNeighbor(s *Speaker, t terms) *neighbor {
	n := &neighbor{
		terms: t, table: s.table, timing: s.timing, filters: &s.filters,
		log:      s.log.With("neighbor", t.remote.Addr(), "asn", t.remoteASN),
		faultLog: rate.Sometimes{Interval: noisyLogEvery},
		since:    time.Now(),
	}
	n.ctx, n.cancel = context.WithCancelCause(context.Background())
	return n
}

func (n *neighbor) start() {
	if !n.passive {
		n.wg.Go(n.dialLoop)
	}
}

// stopAll ends the neighbours together, so that their farewells overlap.
func stopAll(neighbors []*neighbor, why *notification) {
	for _, n := range neighbors {
		n.mu.Lock() // a begin in progress may still start a goroutine; a later one will not
		n.cancel(why)
		n.mu.Unlock()
	}
	for _, n := range neighbors {
		n.wg.Wait()
	}
}

// setBrief also lets a barred neighbour back in, since the operator has had a look.
func (n *neighbor) setBrief(b *brief) {
	n.brief.Store(b)
	n.mu.Lock()
	n.barredUntil = time.Time{}
	n.mu.Unlock()
	n.wake()
}

// wake has the announcements looked at again. A later session will do so anyway.
func (n *neighbor) wake() {
	if s := n.established(); s != nil {
		select {
		case s.stale <- struct{}{}:
		default:
		}
	}
}

func (n *neighbor) established() *session {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.inStateLocked(Established)
}

func (n *neighbor) inStateLocked(state State) *session {
	for _, s := range n.sessions {
		if s != nil && s.state == state {
			return s
		}
	}
	return nil
}

func (n *neighbor) mayDial() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.wantsConnectionLocked()
}

func (n *neighbor) wantsConnectionLocked() bool {
	return n.ctx.Err() == nil && n.inStateLocked(Established) == nil && !time.Now().Before(n.barredUntil)
}

// begin starts a session that owns sock, or returns nil if none is wanted. A caller
// that tries again has given up its earlier connection, so the newer one stays.
func (n *neighbor) begin(sock *net.TCPConn, d direction) *session {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.wantsConnectionLocked() {
		return nil
	}
	n.dropLocked(d)
	s := newSession(n, sock, d)
	n.sessions[d] = s
	n.wg.Go(s.run)
	return s
}

// dropLocked ends the connection that has lost a collision, if there is one.
func (n *neighbor) dropLocked(d direction) {
	if s := n.sessions[d]; s != nil {
		s.cancel(errCollision)
		n.sessions[d] = nil
	}
}

// confirm notes that s has had an acceptable OPEN. If the other connection has too,
// the one stays that the speaker with the higher id dialled, or with equal ids the
// one with the higher AS number (RFC 4271, 6.8 and RFC 6286, 2.3).
func (n *neighbor) confirm(s *session) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if s.ctx.Err() == nil && n.inStateLocked(OpenConfirm) != nil {
		loser := outgoing
		if cmp.Or(n.routerID.Compare(s.agreed.routerID), cmp.Compare(n.localASN, n.remoteASN)) > 0 {
			loser = incoming
		}
		n.dropLocked(loser)
	}
	s.state = OpenConfirm
	return context.Cause(s.ctx)
}

// establish makes s the session, unless it has lost a collision meanwhile.
func (n *neighbor) establish(s *session, learnt *routes.Source) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	n.dropLocked(s.direction.opposite())
	s.state, s.learnt = Established, learnt
	n.since, n.lastError = time.Now(), ""
	close(s.up)
	return nil
}

// end makes room for another session. The routes of s have left the table.
func (n *neighbor) end(s *session, why error) {
	n.mu.Lock()
	if n.sessions[s.direction] == s {
		n.sessions[s.direction] = nil
	}
	wasUp := s.state == Established
	if wasUp {
		n.since, n.lastError = time.Now(), why.Error()
	}
	if errors.Is(why, errTooManyRoutes) {
		n.barredUntil = time.Now().Add(overflowPenalty)
	}
	n.mu.Unlock()
	switch {
	case wasUp && n.ctx.Err() != nil:
		n.log.Info("BGP session closed", "reason", why)
	case wasUp:
		n.log.Warn("BGP session lost; its routes are withdrawn", "error", why)
	case !isCollision(why):
		n.failed(why)
	}
}

// failed records why an attempt came to nothing, and logs each new reason.
func (n *neighbor) failed(err error) {
	n.mu.Lock()
	news := n.wantsConnectionLocked() && n.lastError != err.Error()
	if news {
		n.lastError = err.Error()
	}
	n.mu.Unlock()
	if news {
		n.log.Warn("no BGP session", "error", err)
	}
}
