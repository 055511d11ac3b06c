package speaker

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

// Any stands in a Flow for a number that does not matter.
const Any = -1

// A Flow is the packets that a FlowSpec rule matches (RFC 8955, RFC 8956).
type Flow struct {
	Destination                           netip.Prefix
	Protocol, SourcePort, DestinationPort int
	FlagsSet, FlagsClear                  uint8 // of TCP
	Fragments                             bool
}

// Filters is the traffic that routers are asked to drop. Each entry ends by itself.
type Filters struct {
	Flows      map[Flow]Limit
	Blackholes map[netip.Prefix]time.Time
}

// A Limit is what becomes of a Flow.
type Limit struct {
	Rate  float32 // bytes a second; 0 discards
	Until time.Time
}

// SetFilters replaces the filters, and keeps the maps. Flows go to the neighbours marked
// FlowSpec, and blackholes to those with a next hop for them. It does not wait for that.
func (s *Speaker) SetFilters(f Filters) {
	if old := s.filters.Swap(&f); !maps.Equal(old.Flows, f.Flows) || !maps.Equal(old.Blackholes, f.Blackholes) {
		s.Refresh()
	}
}

// nextEnd returns a channel that is ready when the first filter ends that is in force at now.
func (f *Filters) nextEnd(now time.Time) <-chan time.Time {
	ends := slices.Collect(maps.Values(f.Blackholes))
	for _, limit := range f.Flows {
		ends = append(ends, limit.Until)
	}
	if ends = slices.DeleteFunc(ends, func(end time.Time) bool { return !end.After(now) }); len(ends) == 0 {
		return nil
	}
	return time.After(time.Until(slices.MinFunc(ends, time.Time.Compare)))
}

// addBlackholes puts them in place of any other route for the same prefix.
func (n *neighbor) addBlackholes(want adverts, f *Filters, now time.Time) {
	for _, hop := range n.brief.Load().Blackhole {
		for p, until := range f.Blackholes {
			if until.After(now) && familyOf(p.Addr()) == familyOf(hop) {
				want[p] = advert{path: n.extend(""), origin: bgp.BGP_ORIGIN_ATTR_TYPE_IGP, localPref: defaultLocalPref, nextHop: hop, blackhole: true}
			}
		}
	}
}

// flows has a rate for each rule.
type flows map[Flow]float32

// flows returns what the neighbour should hold, and says what it cannot be sent.
func (s *session) flows(f *Filters, now time.Time) (want flows, withheld string) {
	want = flows{}
	if s.n.flowSpec && s.agreed.flowFamilies == [numFamilies]bool{} {
		withheld = "it does not offer FlowSpec, so it gets no rules; enable that family on it"
	}
	for flow, limit := range f.Flows {
		switch of := familyOf(flow.Destination.Addr()); {
		case !s.n.flowSpec || !limit.Until.After(now):
		case s.agreed.flowFamilies[of]:
			want[flow] = limit.Rate
		default:
			withheld = "it does not offer " + of.String() + " FlowSpec, so it lacks a rule; enable that family on it"
		}
	}
	return want, withheld
}

// sendFlows sends a message for each rule that differs. There are few.
func (s *session) sendFlows(held, want flows) error {
	var resend [numFamilies]bool
	for f := range resend {
		resend[f] = s.resendFlows[f].Swap(false)
	}
	for flow := range held {
		if _, stays := want[flow]; !stays {
			gone := []bgp.PathAttributeInterface{bgp.NewPathAttributeMpUnreachNLRI(flow.nlri())}
			if err := s.send(bgp.NewBGPUpdateMessage(nil, gone, nil)); err != nil {
				return err
			}
		}
	}
	for flow, rate := range want {
		if old, has := held[flow]; !has || old != rate || resend[familyOf(flow.Destination.Addr())] {
			if err := s.send(s.encoder().rule(s.n.extend(""), flow, rate)); err != nil {
				return err
			}
		}
	}
	return nil
}
