package speaker

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"
)

const (
	openFixedLen   = 10  // up to and including the length of the parameters
	extendedParams = 255 // as the first parameter's type: lengths have two bytes (RFC 9072)
)

// An offer is what a neighbour's OPEN says.
type offer struct {
	asn uint32
	agreement
}

// An agreement is what holds for one session.
type agreement struct {
	routerID     netip.Addr    // the neighbour's
	holdTime     time.Duration // 0 turns the timers off
	fourByteASN  bool
	families     [numFamilies]bool
	flowFamilies [numFamilies]bool
}

func (t terms) open() *bgp.BGPMessage {
	capabilities := []bgp.ParameterCapabilityInterface{
		bgp.NewCapMultiProtocol(bgp.RF_IPv4_UC),
		bgp.NewCapMultiProtocol(bgp.RF_IPv6_UC),
		bgp.NewCapRouteRefresh(),
		bgp.NewCapFourOctetASNumber(t.localASN),
	}
	if t.flowSpec {
		capabilities = append(capabilities, bgp.NewCapMultiProtocol(flowFamilies[ipv4]), bgp.NewCapMultiProtocol(flowFamilies[ipv6]))
	}
	return bgp.NewBGPOpenMessage(twoByteASN(t.localASN), uint16(t.holdTime/time.Second), t.routerID.String(),
		[]bgp.OptionParameterInterface{bgp.NewOptionParameterCapability(capabilities)})
}

func twoByteASN(asn uint32) uint16 {
	if asn > math.MaxUint16 {
		return bgp.AS_TRANS
	}
	return uint16(asn)
}

// parseOpen takes a body of at least openFixedLen bytes. It walks the parameters
// itself, because gobgp would decode every capability that it knows.
func parseOpen(body []byte) (offer, error) {
	if body[0] != version {
		return offer{}, &notification{
			code: bgp.BGP_ERROR_OPEN_MESSAGE_ERROR, subcode: bgp.BGP_ERROR_SUB_UNSUPPORTED_VERSION_NUMBER, data: []byte{0, version},
		}
	}
	var o offer
	o.asn = uint32(binary.BigEndian.Uint16(body[1:]))
	o.holdTime = time.Duration(binary.BigEndian.Uint16(body[3:])) * time.Second
	o.routerID = netip.AddrFrom4([4]byte(body[5:]))
	capabilities, err := splitCapabilities(body[openFixedLen-1:])
	if err != nil {
		return offer{}, err
	}
	multiprotocol := false
	for _, raw := range capabilities {
		if code := bgp.BGPCapabilityCode(raw[0]); code != bgp.BGP_CAP_MULTIPROTOCOL && code != bgp.BGP_CAP_FOUR_OCTET_AS_NUMBER {
			continue
		}
		if raw[1] != 4 {
			return offer{}, errMalformedOpen
		}
		decoded, err := bgp.DecodeCapability(raw)
		if err != nil {
			return offer{}, errMalformedOpen
		}
		switch c := decoded.(type) {
		case *bgp.CapFourOctetASNumber:
			o.asn, o.fourByteASN = c.CapValue, true
		case *bgp.CapMultiProtocol:
			multiprotocol = true
			for f, rf := range routeFamilies {
				o.families[f] = o.families[f] || c.CapValue == rf
				o.flowFamilies[f] = o.flowFamilies[f] || c.CapValue == flowFamilies[f]
			}
		}
	}
	if !multiprotocol {
		o.families[ipv4] = true
	}
	return o, nil
}

var errMalformedOpen = openError(0, "the parameters of its OPEN are malformed")

// splitCapabilities takes the parameters with their length, and returns each
// capability with its code and length.
func splitCapabilities(b []byte) ([][]byte, error) {
	width := 1
	if len(b) > 1 && b[0] != 0 && b[1] == extendedParams {
		b, width = b[2:], 2
	}
	params, rest, ok := cutCounted(b, width)
	if !ok || len(rest) > 0 {
		return nil, errMalformedOpen
	}
	var capabilities [][]byte
	for len(params) > 0 {
		kind := params[0]
		var list []byte
		if list, params, ok = cutCounted(params[1:], width); !ok {
			return nil, errMalformedOpen
		}
		if kind != bgp.BGP_OPT_CAPABILITY {
			return nil, openError(bgp.BGP_ERROR_SUB_UNSUPPORTED_OPTIONAL_PARAMETER, "its OPEN has a parameter of type %d", kind)
		}
		for len(list) > 0 {
			value, after, ok := cutCounted(list[1:], 1)
			if !ok {
				return nil, errMalformedOpen
			}
			capabilities, list = append(capabilities, list[:2+len(value)]), after
		}
	}
	return capabilities, nil
}

// cutCounted splits off a value that follows its length of width bytes.
func cutCounted(b []byte, width int) (value, rest []byte, ok bool) {
	if len(b) < width {
		return nil, nil, false
	}
	n := 0
	for _, digit := range b[:width] {
		n = n<<8 | int(digit)
	}
	if b = b[width:]; len(b) < n {
		return nil, nil, false
	}
	return b[:n], b[n:], true
}

func (t terms) agree(o offer) (agreement, error) {
	if !t.flowSpec {
		o.flowFamilies = [numFamilies]bool{}
	}
	var err error
	switch {
	case o.asn != t.remoteASN:
		err = openError(bgp.BGP_ERROR_SUB_BAD_PEER_AS, "it says that it is AS%d, and we expect AS%d", o.asn, t.remoteASN)
	case o.routerID.IsUnspecified(), t.internal() && o.routerID == t.routerID:
		err = openError(bgp.BGP_ERROR_SUB_BAD_BGP_IDENTIFIER, "its router id %s must be neither zero nor ours", o.routerID)
	case o.holdTime != 0 && o.holdTime < minHoldTime:
		err = openError(bgp.BGP_ERROR_SUB_UNACCEPTABLE_HOLD_TIME, "its hold time %v is under %v", o.holdTime, minHoldTime)
	case !o.families[ipv4] && !o.families[ipv6] && !o.flowFamilies[ipv4] && !o.flowFamilies[ipv6]:
		err = openError(bgp.BGP_ERROR_SUB_UNSUPPORTED_CAPABILITY, "it offers neither IPv4 nor IPv6 unicast")
	}
	o.holdTime = min(o.holdTime, t.holdTime.Truncate(time.Second))
	return o.agreement, err
}

func openError(subcode uint8, format string, args ...any) error {
	return &notification{code: bgp.BGP_ERROR_OPEN_MESSAGE_ERROR, subcode: subcode, detail: fmt.Sprintf(format, args...)}
}
