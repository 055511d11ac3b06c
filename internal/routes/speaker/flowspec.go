package speaker

import (
	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"example.org/disco/internal/routes"
)

var flowFamilies = [numFamilies]bgp.RouteFamily{bgp.RF_FS_IPv4_UC, bgp.RF_FS_IPv6_UC}

// rule announces a flow. NO_EXPORT keeps it inside the AS that receives it.
func (e encoder) rule(path routes.ASPath, f Flow, rate float32) *bgp.BGPMessage {
	asPath, as4Path := e.paths(path)
	attrs := []bgp.PathAttributeInterface{bgp.NewPathAttributeMpReachNLRI("", f.nlri()), bgp.NewPathAttributeOrigin(bgp.BGP_ORIGIN_ATTR_TYPE_IGP), asPath}
	if e.internal {
		attrs = append(attrs, bgp.NewPathAttributeLocalPref(defaultLocalPref))
	}
	attrs = append(attrs,
		bgp.NewPathAttributeCommunities([]uint32{uint32(bgp.COMMUNITY_NO_EXPORT)}),
		bgp.NewPathAttributeExtendedCommunities([]bgp.ExtendedCommunityInterface{bgp.NewTrafficRateExtended(0, rate)}))
	if as4Path != nil {
		attrs = append(attrs, as4Path)
	}
	return bgp.NewBGPUpdateMessage(nil, attrs, nil)
}

// nlri has its components in the order of their types. It stays far below 240
// bytes, from where gobgp writes a wrong length.
func (f Flow) nlri() []bgp.AddrPrefixInterface {
	var parts []bgp.FlowSpecComponentInterface
	add := func(kind bgp.BGPFlowSpecType, terms ...*bgp.FlowSpecComponentItem) {
		if len(terms) > 0 {
			parts = append(parts, bgp.NewFlowSpecComponent(kind, terms))
		}
	}
	term := bgp.NewFlowSpecComponentItem
	equal := func(kind bgp.BGPFlowSpecType, n int) {
		if n != Any {
			add(kind, term(bgp.DEC_NUM_OP_EQ, uint64(n)))
		}
	}
	equal(bgp.FLOW_SPEC_TYPE_IP_PROTO, f.Protocol)
	equal(bgp.FLOW_SPEC_TYPE_DST_PORT, f.DestinationPort)
	equal(bgp.FLOW_SPEC_TYPE_SRC_PORT, f.SourcePort)

	var flags []*bgp.FlowSpecComponentItem
	none := uint8(bgp.BITMASK_FLAG_OP_NOT)
	if f.FlagsSet != 0 {
		flags, none = append(flags, term(bgp.BITMASK_FLAG_OP_MATCH, uint64(f.FlagsSet))), none|bgp.BITMASK_FLAG_OP_AND
	}
	if f.FlagsClear != 0 {
		flags = append(flags, term(none, uint64(f.FlagsClear)))
	}
	if add(bgp.FLOW_SPEC_TYPE_TCP_FLAG, flags...); f.Fragments { // "is a fragment" leaves out the first
		add(bgp.FLOW_SPEC_TYPE_FRAGMENT, term(bgp.BITMASK_FLAG_OP_MATCH, bgp.FRAG_FLAG_IS), term(bgp.BITMASK_FLAG_OP_MATCH, bgp.FRAG_FLAG_FIRST))
	}

	bits, address := uint8(f.Destination.Bits()), f.Destination.Addr().String()
	if f.Destination.Addr().Is4() {
		to := bgp.NewFlowSpecDestinationPrefix(bgp.NewIPAddrPrefix(bits, address))
		return []bgp.AddrPrefixInterface{bgp.NewFlowSpecIPv4Unicast(append([]bgp.FlowSpecComponentInterface{to}, parts...))}
	}
	to := bgp.NewFlowSpecDestinationPrefix6(bgp.NewIPv6AddrPrefix(bits, address), 0)
	return []bgp.AddrPrefixInterface{bgp.NewFlowSpecIPv6Unicast(append([]bgp.FlowSpecComponentInterface{to}, parts...))}
}
