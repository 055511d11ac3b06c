package speaker

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

var victim4, victim6 = netip.MustParsePrefix("192.0.2.7/32"), netip.MustParsePrefix("2001:db8:1::7/128")

// flowOpen offers FlowSpec for both families, and no unicast.
func flowOpen(n Neighbor) []byte {
	return openWith(int(n.ASN), n.Address, 0, append([]byte{2, 18, 1, 4, 0, 1, 0, 133, 1, 4, 0, 2, 0, 133, 65, 4}, be32(n.ASN)...)...)
}

// expectDecoded goes by gobgp's decoder.
func (s *script) expectDecoded(parts ...string) {
	s.t.Helper()
	m, err := bgp.ParseBGPMessage(frame(2, s.expect(bgp.BGP_MSG_UPDATE)))
	must(s.t, err)
	u := m.Body.(*bgp.BGPUpdate)
	got := fmt.Sprint("withdrawn", u.WithdrawnRoutes, " announced", u.NLRI, u.PathAttributes)
	for _, part := range parts {
		if !strings.Contains(got, part) {
			s.t.Errorf("%s lacks %s", got, part)
		}
	}
}

func flowSession(t *testing.T) (*node, *script) {
	n := Neighbor{Address: host(3), ASN: 64501, Passive: true, FlowSpec: true}
	x := newNode(t, 2, 64500, n)
	s := dialFrom(t, n.Address, x.addr())
	s.handshake(flowOpen(n))
	s.expectUpdate(update(attr(0x80, 15, 0, 1, 133)))
	s.expectUpdate(update(attr(0x80, 15, 0, 2, 133)))
	return x, s
}

func TestFlowsAreAnnouncedAndWithdrawn(t *testing.T) {
	x, s := flowSession(t)
	for _, c := range []struct {
		flow         Flow
		rate         float32
		nlri, action string
	}{
		{Flow{victim4, 17, 53, Any, 0, 0, false}, 0, "[destination: 192.0.2.7/32][protocol: ==udp][source-port: ==53]", "discard"},
		{Flow{victim6, 6, Any, 443, 0x02, 0x15, false}, 125000, "[destination: 2001:db8:1::7/128/0][protocol: ==tcp][destination-port: ==443][tcp-flags: =S&!FRA]", "rate: 125000"},
		{Flow{own4, 6, Any, Any, 0, 0x17, false}, 0, "[destination: 192.0.2.0/24][protocol: ==tcp][tcp-flags: !FSRA]", "discard"},
		{Flow{own6, Any, Any, Any, 0, 0, true}, 0, "[destination: 2001:db8:1::/48/0][fragment: =is-fragment =first-fragment]", "discard"},
	} {
		x.SetFilters(Filters{Flows: map[Flow]Limit{c.flow: {c.rate, time.Now().Add(time.Hour)}}})
		s.expectDecoded("MpReach", "["+c.nlri+"]", c.action, "no-export", "64500")
		s.write(frame(5, be16(1+int(familyOf(c.flow.Destination.Addr()))), []byte{0, 133}))
		s.expectDecoded("MpReach", c.nlri)
		x.SetFilters(Filters{})
		s.expectDecoded("MpUnreach", c.nlri)
	}
}

// The bytes are worked out from RFC 8955, without gobgp.
func TestAFlowEndsByItself(t *testing.T) {
	x, s := flowSession(t)
	flow, nlri := Flow{victim4, 17, 1900, Any, 0, 0, false}, []byte{13, 1, 32, 192, 0, 2, 7, 3, 0x81, 17, 6, 0x91, 0x07, 0x6c}
	x.SetFilters(Filters{Flows: map[Flow]Limit{flow: {Until: time.Now().Add(time.Hour)}}})
	s.expectUpdate(frame(2, be16(0), be16(53), attr(0x80, 14, append([]byte{0, 1, 133, 0, 0}, nlri...)...), originIGP, attr(0x40, 2, sequence(64500)...),
		attr(0xc0, 8, 0xff, 0xff, 0xff, 1), attr(0xc0, 16, 0x80, 6, 0, 0, 0, 0, 0, 0)))
	x.SetFilters(Filters{Flows: map[Flow]Limit{flow: {Until: time.Now().Add(100 * time.Millisecond)}}})
	s.expectUpdate(update(attr(0x80, 15, append([]byte{0, 1, 133}, nlri...)...)))
}

func TestFiltersGoOnlyToNeighborsThatAreMarked(t *testing.T) {
	unmarked := Neighbor{Address: host(4), ASN: 64502, Passive: true}
	x := newNode(t, 2, 64500, Neighbor{Address: host(3), ASN: 64500, Passive: true, FlowSpec: true, Blackhole: []netip.Addr{hop4, hop6}}, unmarked)
	later := time.Now().Add(time.Hour)
	filters := func(p netip.Prefix) Filters {
		return Filters{map[Flow]Limit{{victim4, 17, 53, Any, 0, 0, false}: {Until: later}}, map[netip.Prefix]time.Time{p: later}}
	}
	x.SetFilters(filters(victim4))

	s := x.call(0) // which offers no FlowSpec
	s.expectDecoded("announced[192.0.2.7/32]", "Nexthop: 192.0.2.1", "blackhole, no-export", "LocalPref: 100")
	s.expectEndOfRIB()
	if got := x.neighbor(0); got.Announced != 1 || !strings.Contains(got.LastError, "IPv4 FlowSpec") {
		t.Errorf("the status is %+v", got)
	}
	x.SetFilters(filters(victim6))
	s.expectUpdate(withdraw(victim4))
	s.expectDecoded("2001:db8:1::7/128", "Nexthop: 2001:db8::1", "blackhole, no-export")

	s = dialFrom(t, unmarked.Address, x.addr())
	s.handshake(openWith(int(unmarked.ASN), unmarked.Address, 0, 2, 18, 1, 4, 0, 1, 0, 1, 1, 4, 0, 2, 0, 1, 1, 4, 0, 1, 0, 133))
	s.expectEndOfRIB() // with nothing before it
}
