package speaker

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"example.org/disco/internal/routes"
)

// An advert is the attributes that a prefix is announced with.
type advert struct {
	path      routes.ASPath
	origin    uint8
	localPref uint32 // sent to internal neighbours only
	key       string
	partial   bool
	nextHop   netip.Addr
	blackhole bool // with RFC 7999's community, and no key
}

type adverts map[netip.Prefix]advert

// announce keeps what the neighbour holds in line with what it should, and returns
// why it stopped.
func (s *session) announce() error {
	var (
		held      adverts
		heldFlows flows
	)
	for first := true; ; first = false {
		start, filters := time.Now(), s.n.filters.Load()
		want := s.n.adverts()
		s.n.addBlackholes(want, filters, start)
		withheld := s.keepSendable(want)
		wantFlows, flowsWithheld := s.flows(filters, start)
		// However the table churns, a session spends at most a fifth of its time here.
		pause := max(minAnnouncePause, 4*time.Since(start))
		if err := s.sendDifference(held, want); err != nil {
			return err
		}
		if err := s.sendFlows(heldFlows, wantFlows); err != nil {
			return err
		}
		held, heldFlows = want, wantFlows
		s.noteAnnounced(len(held)+len(heldFlows), cmp.Or(flowsWithheld, withheld))
		if first {
			if err := s.sendEndOfRIB(); err != nil {
				return err
			}
		}
		if !sleep(s.ctx, pause) {
			return s.ctx.Err()
		}
		select {
		case <-s.stale:
		case <-filters.nextEnd(start):
		case <-s.ctx.Done():
			return s.ctx.Err()
		}
	}
}

// adverts returns what the neighbour should hold, so far without next hops.
func (n *neighbor) adverts() adverts {
	b, want := n.brief.Load(), make(adverts)
	if !b.Keys {
		return want
	}
	if b.config.RelayKey != nil {
		// Collected first, so that RelayKey is free to use the table.
		for _, r := range slices.Collect(n.table.Keyed()) {
			if !n.mayRelay(r, b) {
				continue
			}
			if key := b.config.RelayKey(r, n.remoteASN); key != "" {
				want[r.Prefix] = advert{path: n.extend(r.ASPath), origin: r.Origin, localPref: r.LocalPref, key: key, partial: r.KeyPartial}
			}
		}
	}
	own := advert{path: n.extend(""), origin: bgp.BGP_ORIGIN_ATTR_TYPE_IGP, localPref: defaultLocalPref}
	if b.config.OwnKey != nil {
		own.key = b.config.OwnKey(n.remoteASN)
	}
	for _, p := range b.config.Prefixes {
		delete(want, p) // another's key for our prefix is never passed on
		if own.key != "" {
			want[p] = own
		}
	}
	return want
}

// mayRelay passes on only what a neighbour has sent: a route from an archive may
// have been withdrawn long ago.
func (n *neighbor) mayRelay(r routes.Route, b *brief) bool {
	fromInternal, fromNeighbor := b.sources[r.Source]
	if !fromNeighbor || r.NoExport || r.Source == sourceName(n.remote.Addr()) {
		return false
	}
	if n.internal() {
		return !fromInternal
	}
	return !r.ASPath.Contains(n.remoteASN)
}

func (n *neighbor) extend(path routes.ASPath) routes.ASPath {
	if n.internal() {
		return path
	}
	return path.Prepend(n.localASN)
}

// keepSendable fills in next hops and removes what this session cannot carry. It
// describes any removal that the operator should know of.
func (s *session) keepSendable(want adverts) (withheld string) {
	var hops [numFamilies]netip.Addr
	if ours := addrOf(s.sock.LocalAddr()); isNextHop(ours) {
		hops[familyOf(ours)] = ours
	}
	for _, hop := range s.n.brief.Load().NextHops {
		hops[familyOf(hop)] = hop
	}
	var lacksHop [numFamilies]bool
	for p, a := range want {
		f := familyOf(p.Addr())
		switch a.nextHop = cmp.Or(a.nextHop, hops[f]); {
		case !s.agreed.families[f] && a.blackhole:
			withheld = fmt.Sprintf("it does not offer %v unicast, so it lacks a blackhole; enable that family on it", f)
		case !s.agreed.families[f]:
		case !a.nextHop.IsValid():
			lacksHop[f] = true
		case s.encoder().room(a) < maxPrefixLen:
			withheld = "a route is not announced, because its path and key do not fit in a message"
		default:
			want[p] = a
			continue
		}
		delete(want, p)
	}
	if i := slices.Index(lacksHop[:], true); i >= 0 {
		return fmt.Sprintf("%v routes are not announced; give the neighbor an %[1]v next hop", family(i))
	}
	return withheld
}

func (s *session) encoder() encoder {
	return encoder{fourByteASN: s.agreed.fourByteASN, internal: s.n.internal(), keyType: s.n.keyType}
}

func (s *session) sendDifference(held, want adverts) error {
	var (
		gone   [numFamilies][]netip.Prefix
		resend [numFamilies]bool
	)
	for f := range resend {
		resend[f] = s.resend[f].Swap(false)
	}
	for p := range held {
		if _, stays := want[p]; !stays {
			f := familyOf(p.Addr())
			gone[f] = append(gone[f], p)
		}
	}
	changed := make(map[advert][]netip.Prefix) // the next hop keeps the families apart
	for p, a := range want {
		if held[p] != a || resend[familyOf(p.Addr())] {
			changed[a] = append(changed[a], p)
		}
	}
	for _, prefixes := range gone {
		for batch := range batches(prefixes, maxMessageLen-maxOverhead) {
			if err := s.send(withdrawal(batch)); err != nil {
				return err
			}
		}
	}
	e := s.encoder()
	for a, prefixes := range changed {
		for batch := range batches(prefixes, e.room(a)) {
			if err := s.send(e.announcement(a, batch)); err != nil {
				return err
			}
		}
	}
	return nil
}

// sendEndOfRIB is due even when nothing was announced, since a router that has
// restarted may put off its own announcements until it has heard from everyone.
func (s *session) sendEndOfRIB() error {
	var agreed []bgp.RouteFamily
	for f := range numFamilies {
		if s.agreed.families[f] {
			agreed = append(agreed, routeFamilies[f])
		}
		if s.agreed.flowFamilies[f] {
			agreed = append(agreed, flowFamilies[f])
		}
	}
	for _, rf := range agreed {
		if err := s.send(bgp.NewEndOfRib(rf)); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) noteAnnounced(count int, withheld string) {
	s.n.mu.Lock()
	news := withheld != "" && withheld != s.withheld
	s.announced, s.withheld = count, withheld
	s.n.mu.Unlock()
	if news {
		s.n.log.Warn("routes withheld from a BGP neighbor", "reason", withheld)
	}
}
