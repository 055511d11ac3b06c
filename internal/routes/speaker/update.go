package speaker

import (
	"encoding/binary"
	"iter"
	"net/netip"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"example.org/disco/internal/routes"
)

const (
	maxPrefixLen = 1 + 16
	// maxOverhead bounds all of an UPDATE but its prefixes, path segments and key:
	// header, two lengths, MP_REACH_NLRI, ORIGIN, LOCAL_PREF and three attribute headers.
	maxOverhead = headerLen + 4 + 25 + 4 + 7 + 3*4
)

// An encoder writes UPDATEs for one session.
type encoder struct {
	fourByteASN bool
	internal    bool
	keyType     uint8
}

// room returns how many bytes of prefixes are sure to fit in a message with a.
func (e encoder) room(a advert) int {
	path := len(a.path)
	if !e.fourByteASN {
		path *= 2 // AS_PATH and AS4_PATH
	}
	if a.blackhole {
		return maxMessageLen - maxOverhead - path - 2*4 // two communities
	}
	return maxMessageLen - maxOverhead - path - len(a.key)
}

// batches splits prefixes into runs of at most room bytes, which is at least maxPrefixLen.
func batches(prefixes []netip.Prefix, room int) iter.Seq[[]netip.Prefix] {
	return func(yield func([]netip.Prefix) bool) {
		start, used := 0, 0
		for i, p := range prefixes {
			size := 1 + (p.Bits()+7)/8
			if used+size > room {
				if !yield(prefixes[start:i]) {
					return
				}
				start, used = i, 0
			}
			used += size
		}
		if used > 0 {
			yield(prefixes[start:])
		}
	}
}

// withdrawal takes prefixes of one family.
func withdrawal(prefixes []netip.Prefix) *bgp.BGPMessage {
	if prefixes[0].Addr().Is4() {
		return bgp.NewBGPUpdateMessage(nlri4(prefixes), nil, nil)
	}
	return bgp.NewBGPUpdateMessage(nil, []bgp.PathAttributeInterface{bgp.NewPathAttributeMpUnreachNLRI(nlri6(prefixes))}, nil)
}

// announcement takes prefixes in the family of a's next hop.
func (e encoder) announcement(a advert, prefixes []netip.Prefix) *bgp.BGPMessage {
	var (
		attrs []bgp.PathAttributeInterface
		nlri  []*bgp.IPAddrPrefix
	)
	if a.nextHop.Is6() { // first, where RFC 7606 wants it; the rest go by type code
		attrs = append(attrs, bgp.NewPathAttributeMpReachNLRI(a.nextHop.String(), nlri6(prefixes)))
	}
	asPath, as4Path := e.paths(a.path)
	attrs = append(attrs, bgp.NewPathAttributeOrigin(a.origin), asPath)
	if a.nextHop.Is4() {
		attrs, nlri = append(attrs, bgp.NewPathAttributeNextHop(a.nextHop.String())), nlri4(prefixes)
	}
	if e.internal {
		attrs = append(attrs, bgp.NewPathAttributeLocalPref(a.localPref))
	}
	if a.blackhole {
		attrs = append(attrs, bgp.NewPathAttributeCommunities([]uint32{uint32(bgp.COMMUNITY_BLACKHOLE), uint32(bgp.COMMUNITY_NO_EXPORT)}))
	}
	if as4Path != nil {
		attrs = append(attrs, as4Path)
	}
	if a.blackhole {
		return bgp.NewBGPUpdateMessage(nil, attrs, nlri)
	}
	flags := bgp.BGP_ATTR_FLAG_OPTIONAL | bgp.BGP_ATTR_FLAG_TRANSITIVE
	if a.partial {
		flags |= bgp.BGP_ATTR_FLAG_PARTIAL
	}
	attrs = append(attrs, bgp.NewPathAttributeUnknown(flags, bgp.BGPAttrType(e.keyType), []byte(a.key)))
	return bgp.NewBGPUpdateMessage(nil, attrs, nlri)
}

// paths returns AS4_PATH only if AS_PATH had to hide a number (RFC 6793, 4.2.2).
func (e encoder) paths(path routes.ASPath) (*bgp.PathAttributeAsPath, *bgp.PathAttributeAs4Path) {
	var (
		wide   = segments(path)
		sent   []bgp.AsPathParamInterface
		hidden bool
	)
	for _, segment := range wide {
		if e.fourByteASN {
			sent = append(sent, segment)
			continue
		}
		narrow := make([]uint16, len(segment.AS))
		for i, asn := range segment.AS {
			narrow[i] = twoByteASN(asn)
			hidden = hidden || uint32(narrow[i]) != asn
		}
		sent = append(sent, bgp.NewAsPathParam(segment.Type, narrow))
	}
	if !hidden {
		return bgp.NewPathAttributeAsPath(sent), nil
	}
	return bgp.NewPathAttributeAsPath(sent), bgp.NewPathAttributeAs4Path(wide)
}

// segments leaves out those of a confederation, which must not go beyond it.
func segments(path routes.ASPath) []*bgp.As4PathParam {
	var all []*bgp.As4PathParam
	for b := []byte(path); len(b) >= 2 && len(b) >= 2+4*int(b[1]); b = b[2+4*int(b[1]):] {
		if b[0] != bgp.BGP_ASPATH_ATTR_TYPE_SEQ && b[0] != bgp.BGP_ASPATH_ATTR_TYPE_SET {
			continue
		}
		asns := make([]uint32, b[1])
		for i := range asns {
			asns[i] = binary.BigEndian.Uint32(b[2+4*i:])
		}
		all = append(all, bgp.NewAs4PathParam(b[0], asns))
	}
	return all
}

func nlri4(prefixes []netip.Prefix) []*bgp.IPAddrPrefix {
	nlri := make([]*bgp.IPAddrPrefix, len(prefixes))
	for i, p := range prefixes {
		nlri[i] = bgp.NewIPAddrPrefix(uint8(p.Bits()), p.Addr().String())
	}
	return nlri
}

func nlri6(prefixes []netip.Prefix) []bgp.AddrPrefixInterface {
	nlri := make([]bgp.AddrPrefixInterface, len(prefixes))
	for i, p := range prefixes {
		nlri[i] = bgp.NewIPv6AddrPrefix(uint8(p.Bits()), p.Addr().String())
	}
	return nlri
}
